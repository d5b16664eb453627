"""Newton's method on the smoothed objective, with a barrier for the domain."""
