"""Upper bounds on λ_max: by a sparse or a dense factorisation or, failing those, by Lanczos runs."""
