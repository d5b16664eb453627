"""The problems that `solve` takes. They hold checked data, and no solver."""
