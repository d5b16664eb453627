"""The one source of bounds. docs/bounds.md derives every allowance, and states what is assumed.

Engines search by any heuristic and in any precision. They hand over points, dual points and estimates, none of
which is trusted: a bad one costs time or width, but cannot make a bound false.

| file                        | proves                                                       |
|-----------------------------|--------------------------------------------------------------|
| rounding                    | what a floating-point sum can have lost                      |
| protocol                    | that a mean of minorants is a minorant                       |
| domains                     | that x lies in the domain; the least value of a minorant     |
| eigenvalues, wide_sides     | both bounds on λ_max(A(x))                                   |
| top, dense, sparse, lanczos | an upper bound on the largest eigenvalue of one matrix       |
| designs                     | both bounds on −λ_min(Σ x_j p_j p_jᵀ)                        |
| programs                    | both bounds on a semidefinite program, and that it has none  |
| equalities, cones           | that an exactly feasible point lies next to a given one      |
| functions                   | both bounds for a user's function, and for a saddle problem  |
"""
