"""The algorithms, each an iterator of steps. They search; only the checker certifies. `choice` lists them."""
