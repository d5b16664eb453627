"""First-order methods as they were published, to be read beside their papers. `engines` has those of the solver."""
