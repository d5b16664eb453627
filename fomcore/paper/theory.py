"""The bounds and iteration counts of the paper's Section 2, and the choices of μ.

Algorithm 1 minimises a convex f whose gradient has the Lipschitz constant L. After T iterations its
answer is u_T. Iteration t has the weight γ_t, with Γ_T = γ_0 + … + γ_T, and uses a constant
L_t ≤ L, with L_0 = L. d is the domain's distance-generating function: it is 1-strongly convex, with
the minimum 0 and the maximum D. x* is a minimiser of f, and f* = f(x*). The changes of L_t enter
the bounds through

    χ_T = Σ_{t=1..T} (L_t − L_{t−1})·(d(z_t) − ½‖z_{t−1} − x̂_t‖²)    and    β_T = −χ_T/(D·L).

With gradients at x_0, x_1, …, the point z_t minimises Σ_{k≤t} γ_k·⟨∇f(x_k), x⟩ + L_t·d(x),
and x̂_t is the mirror step from z_{t−1} along −γ_t·∇f(x_t)/L_{t−1}. χ_T is 0 if L_t stays at L. It
can have either sign, and a negative one weakens the bounds. It is known only from a run, whose
result has it in `history.chi`.

Alternative 1 ("aggressive") always takes a local L_t, from the curvature along the last step. Its
bounds rest on −χ_T ≤ 5·L·D·T. Alternative 2 ("hybrid") does so only while β_t ≤ α, and then keeps
to L.

Algorithm 2 applies that to min over x, max over y, of f_1(x) + ⟨𝒜x, y⟩ − f_2(y). It smooths the
maximum by subtracting μ·d(y), which changes it by at most μ·D_2. D_1 and D_2 are the D of x's and
y's domains, and M is the Lipschitz constant of ∇f_1. The smoothed objective has L = L_μ.

The original method's bounds and counts are the hybrid ones with alpha=0.
"""

import math

__all__ = [
    "aggressive_bound",
    "aggressive_gap_bound",
    "aggressive_iterations",
    "aggressive_smoothing",
    "corollary_2_1",
    "hybrid_bound",
    "hybrid_gap_bound",
    "hybrid_gap_iterations",
    "hybrid_iterations",
    "hybrid_smoothing",
    "smoothed_lipschitz",
    "smoothing_for_accuracy",
    "theorem_2_2",
    "theorem_2_4",
]


def theorem_2_2(total_weight: float, last_lipschitz: float, distance: float, chi: float) -> float:
    """f(u_T) − f* ≤ (L_T·d(x*) − χ_T)/Γ_T.

    Parameters
    ----------
    total_weight : float
        Γ_T, the sum of the weights γ_0 to γ_T.
    last_lipschitz : float
        L_T, the constant that the last step used.
    distance : float
        d(x*), or any bound D on it.
    chi : float
        χ_T, as in a result's `history.chi`; 0 for the original method.

    Returns
    -------
    float
        The bound on the error f(u_T) − f*.

    Examples
    --------
    >>> from fomcore import theory
    >>> round(theory.theorem_2_2(4, 2, 1, 0), 4)
    0.5
    """
    return (last_lipschitz * distance - chi) / total_weight


def corollary_2_1(iterations: int, last_lipschitz: float, distance: float, chi: float) -> float:
    """Theorem 2.2 for γ_t = (t + 1)/2, where Γ_T = (T + 1)(T + 2)/4.

    Parameters
    ----------
    iterations : int
        The number of iterations, T.
    last_lipschitz : float
        L_T, the constant that the last step used.
    distance : float
        d(x*), or any bound D on it.
    chi : float
        χ_T, as in a result's `history.chi`; 0 for the original method.

    Returns
    -------
    float
        The bound on the error f(u_T) − f*.

    Examples
    --------
    >>> from fomcore import theory
    >>> round(theory.corollary_2_1(100, 2, 1, 0), 4)
    0.0008
    """
    total_weight = (iterations + 1) * (iterations + 2) / 4
    return theorem_2_2(total_weight, last_lipschitz, distance, chi)


def aggressive_bound(iterations: int, lipschitz: float, distance: float) -> float:
    """Alternative 1: f(u_T) − f* ≤ 20·L·D/(T + 2), for D the largest d(x) on the domain.

    Parameters
    ----------
    iterations : int
        The number of iterations, T.
    lipschitz : float
        L, the Lipschitz constant of the gradient.
    distance : float
        D, the maximum of d on the domain.

    Returns
    -------
    float
        The bound on the error f(u_T) − f*.

    Examples
    --------
    >>> from fomcore import theory
    >>> round(theory.aggressive_bound(100, 2, 1), 4)
    0.3922
    """
    return 20 * lipschitz * distance / (iterations + 2)


def aggressive_iterations(accuracy: float, lipschitz: float, distance: float) -> int:
    """The T at which `aggressive_bound` falls to the accuracy.

    Parameters
    ----------
    accuracy : float
        ε, the error or the gap that is wanted.
    lipschitz : float
        L, the Lipschitz constant of the gradient.
    distance : float
        D, the maximum of d on the domain.

    Returns
    -------
    int
        The number of iterations, T.

    Examples
    --------
    >>> from fomcore import theory
    >>> theory.aggressive_iterations(0.01, 2, 1)
    3998
    """
    return max(math.ceil(20 * lipschitz * distance / accuracy - 2), 0)


def hybrid_bound(iterations: int, lipschitz: float, distance: float, alpha: float = 0.0) -> float:
    """Alternative 2: f(u_T) − f* ≤ 4(1 + α)·L·D/((T + 1)(T + 2)), as long as β_T ≤ α.

    Parameters
    ----------
    iterations : int
        The number of iterations, T.
    lipschitz : float
        L, the Lipschitz constant of the gradient.
    distance : float
        D, the maximum of d on the domain.
    alpha : float
        α; 0 for the original method.

    Returns
    -------
    float
        The bound on the error f(u_T) − f*.

    Examples
    --------
    >>> from fomcore import theory
    >>> round(theory.hybrid_bound(100, 2, 1), 4)
    0.0008
    """
    least_chi = -alpha * lipschitz * distance
    return corollary_2_1(iterations, lipschitz, distance, least_chi)


def hybrid_iterations(
    accuracy: float, lipschitz: float, distance: float, alpha: float = 0.0
) -> int:
    """The T at which `hybrid_bound` falls to the accuracy.

    Parameters
    ----------
    accuracy : float
        ε, the error or the gap that is wanted.
    lipschitz : float
        L, the Lipschitz constant of the gradient.
    distance : float
        D, the maximum of d on the domain.
    alpha : float
        α; 0 for the original method.

    Returns
    -------
    int
        The number of iterations, T.

    Examples
    --------
    >>> from fomcore import theory
    >>> theory.hybrid_iterations(0.01, 2, 1)
    28
    """
    return max(math.ceil(2 * math.sqrt((1 + alpha) * lipschitz * distance / accuracy) - 1), 0)


def smoothed_lipschitz(smoothing: float, norm: float, f1_lipschitz: float = 0.0) -> float:
    """Theorem 2.3: L_μ = M + ‖𝒜‖²/μ.

    Parameters
    ----------
    smoothing : float
        μ, the weight of the smoothing term.
    norm : float
        ‖𝒜‖, the norm of the operator.
    f1_lipschitz : float
        M, the Lipschitz constant of the gradient of f_1.

    Returns
    -------
    float
        The Lipschitz constant L_μ of the smoothed gradient.

    Examples
    --------
    >>> from fomcore import theory
    >>> round(theory.smoothed_lipschitz(0.1, 3), 4)
    90.0
    """
    return f1_lipschitz + norm * (norm / smoothing)


def theorem_2_4(
    iterations: int,
    smoothing: float,
    norm: float,
    primal_range: float,
    dual_range: float,
    chi: float = 0.0,
    f1_lipschitz: float = 0.0,
) -> float:
    """The duality gap is at most 4(D_1·L_μ − χ_T)/(T + 1)² + μ·D_2.

    Parameters
    ----------
    iterations : int
        The number of iterations, T.
    smoothing : float
        μ, the weight of the smoothing term.
    norm : float
        ‖𝒜‖, the norm of the operator.
    primal_range : float
        D_1, the maximum of d on the domain of x.
    dual_range : float
        D_2, the same on the domain of y.
    chi : float
        χ_T, as in a result's `history.chi`; 0 for the original method.
    f1_lipschitz : float
        M, the Lipschitz constant of the gradient of f_1.

    Returns
    -------
    float
        The bound on the duality gap.

    Examples
    --------
    >>> from fomcore import theory
    >>> round(theory.theorem_2_4(100, 0.1, 3, 1, 2), 4)
    0.2353
    """
    lipschitz = smoothed_lipschitz(smoothing, norm, f1_lipschitz)
    return 4 * (primal_range * lipschitz - chi) / (iterations + 1) ** 2 + smoothing * dual_range


def aggressive_smoothing(
    iterations: int, norm: float, primal_range: float, dual_range: float
) -> float:
    """μ_2* = 2‖𝒜‖·√(5·D_1/((T + 1)·D_2)), the best μ for Alternative 1 and a given T.

    Parameters
    ----------
    iterations : int
        The number of iterations, T.
    norm : float
        ‖𝒜‖, the norm of the operator.
    primal_range : float
        D_1, the maximum of d on the domain of x.
    dual_range : float
        D_2, the same on the domain of y.

    Returns
    -------
    float
        The weight μ of the smoothing term.

    Examples
    --------
    >>> from fomcore import theory
    >>> round(theory.aggressive_smoothing(100, 3, 1, 2), 4)
    0.944
    """
    return 2 * norm * math.sqrt(5 * primal_range / ((iterations + 1) * dual_range))


def aggressive_gap_bound(
    iterations: int, norm: float, primal_range: float, dual_range: float, f1_lipschitz: float = 0.0
) -> float:
    """A bound on the duality gap of Alternative 1 at μ_2*.

    It is 4‖𝒜‖·√(c·D_2) + 4·c·M, with c = 5·D_1/(T + 1).

    Parameters
    ----------
    iterations : int
        The number of iterations, T.
    norm : float
        ‖𝒜‖, the norm of the operator.
    primal_range : float
        D_1, the maximum of d on the domain of x.
    dual_range : float
        D_2, the same on the domain of y.
    f1_lipschitz : float
        M, the Lipschitz constant of the gradient of f_1.

    Returns
    -------
    float
        The bound on the duality gap.

    Examples
    --------
    >>> from fomcore import theory
    >>> round(theory.aggressive_gap_bound(100, 3, 1, 2), 4)
    3.7759
    """
    c = 5 * primal_range / (iterations + 1)
    return 4 * norm * math.sqrt(c * dual_range) + 4 * c * f1_lipschitz


def hybrid_smoothing(
    iterations: int, norm: float, primal_range: float, dual_range: float, alpha: float = 0.0
) -> float:
    """μ_3* = 2‖𝒜‖/(T + 1)·√((1 + α)·D_1/D_2), the best μ for Alternative 2 and a given T.

    With alpha=0 it is the standard choice.

    Parameters
    ----------
    iterations : int
        The number of iterations, T.
    norm : float
        ‖𝒜‖, the norm of the operator.
    primal_range : float
        D_1, the maximum of d on the domain of x.
    dual_range : float
        D_2, the same on the domain of y.
    alpha : float
        α; 0 for the original method.

    Returns
    -------
    float
        The weight μ of the smoothing term.

    Examples
    --------
    >>> from fomcore import theory
    >>> round(theory.hybrid_smoothing(100, 3, 1, 2), 4)
    0.042
    """
    return 2 * norm / (iterations + 1) * math.sqrt((1 + alpha) * primal_range / dual_range)


def hybrid_gap_bound(
    iterations: int,
    norm: float,
    primal_range: float,
    dual_range: float,
    alpha: float = 0.0,
    f1_lipschitz: float = 0.0,
) -> float:
    """A bound on the duality gap of Alternative 2 at μ_3*, as long as β_T ≤ α.

    It is 4‖𝒜‖·√(c·D_2) + 4·c·M, with c = (1 + α)·D_1/(T + 1)².

    Parameters
    ----------
    iterations : int
        The number of iterations, T.
    norm : float
        ‖𝒜‖, the norm of the operator.
    primal_range : float
        D_1, the maximum of d on the domain of x.
    dual_range : float
        D_2, the same on the domain of y.
    alpha : float
        α; 0 for the original method.
    f1_lipschitz : float
        M, the Lipschitz constant of the gradient of f_1.

    Returns
    -------
    float
        The bound on the duality gap.

    Examples
    --------
    >>> from fomcore import theory
    >>> round(theory.hybrid_gap_bound(100, 3, 1, 2), 4)
    0.168
    """
    c = (1 + alpha) * primal_range / (iterations + 1) ** 2
    return 4 * norm * math.sqrt(c * dual_range) + 4 * c * f1_lipschitz


def smoothing_for_accuracy(accuracy: float, dual_range: float) -> float:
    """μ = ε/(2·D_2), which spends half of ε on smoothing.

    Parameters
    ----------
    accuracy : float
        ε, the error or the gap that is wanted.
    dual_range : float
        D_2, the same on the domain of y.

    Returns
    -------
    float
        The weight μ of the smoothing term.

    Examples
    --------
    >>> from fomcore import theory
    >>> round(theory.smoothing_for_accuracy(0.01, 2), 4)
    0.0025
    """
    return accuracy / (2 * dual_range)


def hybrid_gap_iterations(
    accuracy: float,
    norm: float,
    primal_range: float,
    dual_range: float,
    alpha: float = 0.0,
    f1_lipschitz: float = 0.0,
) -> int:
    """The T at which Theorem 2.4 guarantees a gap of ε with μ = ε/(2·D_2).

    It is the count that the paper's tables give as "in theory".

    Parameters
    ----------
    accuracy : float
        ε, the error or the gap that is wanted.
    norm : float
        ‖𝒜‖, the norm of the operator.
    primal_range : float
        D_1, the maximum of d on the domain of x.
    dual_range : float
        D_2, the same on the domain of y.
    alpha : float
        α; 0 for the original method.
    f1_lipschitz : float
        M, the Lipschitz constant of the gradient of f_1.

    Returns
    -------
    int
        The number of iterations, T.

    Examples
    --------
    >>> from fomcore import theory
    >>> theory.hybrid_gap_iterations(0.01, 3, 1, 2)
    1697
    """
    smoothing = smoothing_for_accuracy(accuracy, dual_range)
    lipschitz = smoothed_lipschitz(smoothing, norm, f1_lipschitz)
    return hybrid_iterations(accuracy / 2, lipschitz, primal_range, alpha)
