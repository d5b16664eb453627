"""The eigenvalue problem of Section 3: its matrices, oracles, norms and certificates."""
