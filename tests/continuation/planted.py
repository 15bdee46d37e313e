"""Systems with one codimension-two point, planted at values that are not round."""

import numpy as np
import sympy

from continuation import System
from tests.continuation.systems import p, w, x, y, z

q = sympy.Symbol("q")

P0, Q0 = 0.137219, -0.291463
WINDOW = ((p, -0.5, 0.7), (q, -0.8, 0.4))
# Both unfolding parameters mix p and q, so that no curve runs along an axis.
a = 0.83 * (p - P0) + 0.41 * (q - Q0)
b = -0.37 * (p - P0) + 1.13 * (q - Q0)


def oscillator(growth, omega, first=x, second=y):
    return {first: growth * first - omega * second, second: omega * first + growth * second}


EQUATIONS = {
    "CP": {x: a + b * x - 1.37 * x**3, y: -0.71 * y + x**2},
    "BT": {x: y, y: a + b * y + 1.21 * x**2 + 0.77 * x * y},
    "GH": oscillator(a + b * (x**2 + y**2), 1.31 + 0.2 * b),
    "ZH": oscillator(b + 0.93 * z, 1.73) | {z: a + 1.17 * z**2 + 0.61 * (x**2 + y**2)},
    "HH": oscillator(a - x**2 - y**2, 1.19) | oscillator(b - z**2 - w**2, 2.03, z, w),
}

_MIXING = np.array(
    [[1, 0.31, -0.2, 0.1], [-0.43, 0.9, 0.17, 0], [0.2, 0.1, 1.1, 0.3], [0, -0.3, 0.2, 0.8]]
)
_SHIFT = np.array([0.613, -1.27, 0.359, 2.11])
_UNITS = np.array([1e-6, 1e5, 1e2, 1e-3])


def planar(equations, **options):
    return System(equations, {p: 0.0, q: 0.0}, **options)


def disguised(equations, disguise):
    """The same dynamics in other coordinates, and the state to which the origin moves."""
    states, count = sympy.Matrix(list(equations)), len(equations)
    rates, shift, pace = sympy.Matrix(list(equations.values())), _SHIFT[:count], 1
    if disguise == "linear":
        old = sympy.Matrix(_MIXING[:count, :count]) * (states - sympy.Matrix(shift))
    elif disguise == "nonlinear":
        old = states - sympy.Matrix(shift)
        old[1] += 0.37 * old[0] ** 2 + 0.21 * sympy.sin(old[0])
    else:
        old = sympy.diag(*(1 / _UNITS[:count]).tolist()) * states - sympy.Matrix(shift)
        shift, pace = shift * _UNITS[:count], 1e-3
    new = old.jacobian(states).inv("LU") * rates.xreplace(dict(zip(states, old, strict=True)))
    return planar(dict(zip(states, pace * new, strict=True))), shift


def kinds(result):
    return sorted(curve.kind for curve in result.branches)
