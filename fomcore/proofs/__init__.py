"""What makes a bound true: upper bounds on λ_max, and dual points that are feasible."""
