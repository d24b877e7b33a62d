"""The real roots of a quintic between 0 and 1."""

from adarmst_nb.core.arrays import Floats
from adarmst_nb.engine.jit import part

#: Coefficients, from the constant up.
Quintic = tuple[float, float, float, float, float, float]

_PRECISION = 1e-14


@part
def may_have_root(p: Quintic) -> bool:
    """False if the constant outweighs all the terms that could cancel it."""
    rise = max(p[1], 0.0) + max(p[2], 0.0) + max(p[3], 0.0) + max(p[4], 0.0) + max(p[5], 0.0)
    fall = min(p[1], 0.0) + min(p[2], 0.0) + min(p[3], 0.0) + min(p[4], 0.0) + min(p[5], 0.0)
    return p[0] + fall <= 0.0 <= p[0] + rise


@part
def find_roots(p: Quintic, roots: Floats) -> int:
    """Put the points where `p` changes sign in `roots`, in order, and return how many.

    A polynomial is monotone between the roots of its derivative, so the roots of each
    derivative, from the fourth down, bracket those of the next.
    """
    n_roots = 0
    for order in range(4, -1, -1):
        q = p
        for _ in range(order):
            q = _derivative(q)
        n_brackets, n_roots, left = n_roots + 1, 0, 0.0
        for bracket in range(n_brackets):
            right = roots[bracket] if bracket < n_brackets - 1 else 1.0
            if (_value(q, left) < 0.0) != (_value(q, right) < 0.0):
                roots[n_roots] = _bracketed_root(q, left, right)
                n_roots += 1
            left = right
    return n_roots


@part
def _value(p: Quintic, u: float) -> float:
    return p[0] + u * (p[1] + u * (p[2] + u * (p[3] + u * (p[4] + u * p[5]))))


@part
def _derivative(p: Quintic) -> Quintic:
    return p[1], 2.0 * p[2], 3.0 * p[3], 4.0 * p[4], 5.0 * p[5], 0.0


@part
def _bracketed_root(p: Quintic, left: float, right: float) -> float:
    """Newton's method, with bisection whenever a step would leave the bracket."""
    slope, rising = _derivative(p), _value(p, left) < 0.0
    u = 0.5 * (left + right)
    for _ in range(200):
        value = _value(p, u)
        left, right = (u, right) if (value < 0.0) == rising else (left, u)
        step = value / _value(slope, u)
        if abs(step) <= _PRECISION * u or right - left <= _PRECISION * u:
            break
        u = u - step if left < u - step < right else 0.5 * (left + right)
    return u
