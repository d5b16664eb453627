"""The paper: Algorithm 1, its rules for L_t, and the options that name them."""
