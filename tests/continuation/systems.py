import pytest
import sympy

from continuation import System

x, y, z, w, p = sympy.symbols("x y z w p")

FOLD = 2 / 27**0.5


def system(equations, at=0.0, **options):
    return System(equations, {p: at}, **options)


def cubic(at=0.0):
    return system({x: p + x - x**3}, at)


def normal_form(growth, first=x, second=y, omega=1):
    """A supercritical Hopf point wherever `growth` changes sign."""
    radius = first**2 + second**2
    return {
        first: growth * first - omega * second - first * radius,
        second: omega * first + growth * second - second * radius,
    }


def types(result):
    return [point.type for point in result.special_points]


def places(result):
    return sorted(point["p"] for point in result.special_points)


def exactly(values):
    return pytest.approx(values, abs=1e-9)
