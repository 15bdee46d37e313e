"""Rewrite the patterns of rate models whose plain form overflows or divides by zero."""

import sympy

from continuation.equations.functions import Logistic, Power, Softplus


def stable_form(expression: sympy.Basic) -> sympy.Basic:
    if expression.is_Atom:
        return expression
    if expression.is_Pow and expression.exp.is_negative:
        match = _constant_plus_exponential(expression.base)
        if match:
            constant, exponent = match
            return stable_form((Logistic(-exponent) / constant) ** -expression.exp)
    if isinstance(expression, sympy.log):
        match = _constant_plus_exponential(expression.args[0])
        if match:
            constant, exponent = match
            return sympy.log(constant) + Softplus(stable_form(exponent))
    arguments = tuple(stable_form(argument) for argument in expression.args)
    if expression.is_Pow and not expression.exp.is_number:
        return Power(*arguments, 1, 0)
    return expression if arguments == expression.args else expression.func(*arguments)


def _constant_plus_exponential(expression: sympy.Expr) -> tuple[sympy.Expr, sympy.Expr] | None:
    """Match c (1 + exp(z)) with c > 0, and return c and z."""
    constant, rest = expression.as_coeff_Add()
    # SymPy pulls the number out of exp(x + 4.0), so that factor has to go back in.
    factor, exponential = rest.as_coeff_Mul()
    if constant > 0 and factor > 0 and isinstance(exponential, sympy.exp):
        return constant, exponential.args[0] + sympy.log(factor / constant).evalf(20)
    return None
