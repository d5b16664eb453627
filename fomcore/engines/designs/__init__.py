"""The engine for optimal designs: interior-point steps on the few candidates, or groups of them, that matter."""
