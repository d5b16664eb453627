"""Algorithm 2: saddle problems, made smooth so that Algorithm 1 applies (Section 2.2)."""
