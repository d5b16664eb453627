"""The general engine: a primal-dual interior-point method for any semidefinite program."""
