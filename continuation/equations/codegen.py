"""Turn a program into a compiled kernel that evaluates it at many points."""

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import sympy
from numba.core.errors import TypingError
from sympy.printing.pycode import PythonCodePrinter

from continuation.arrays import Floats
from continuation.equations.functions import CompiledFunction
from continuation.equations.program import Atom, Program
from continuation.errors import InputError
from continuation.jit import kernel_from_source


class Kernel:
    """Computes `results` for each row of points, given the values of the constants."""

    def __init__(
        self,
        program: Program,
        variables: Sequence[sympy.Symbol],
        constants: Sequence[sympy.Symbol],
        results: Sequence[Atom],
    ) -> None:
        printer = _Printer()
        lines = ["def evaluate(points, constants, out):"]
        lines += [f"    {symbol.name} = constants[{i}]" for i, symbol in enumerate(constants)]
        lines += ["    for row in range(len(points)):"]
        body = [f"{symbol.name} = points[row, {i}]" for i, symbol in enumerate(variables)]
        body += [
            f"{result.name} = {printer.source(program.operations[result])}"
            for result in program.needed_for(results)
        ]
        body += [f"out[row, {i}] = {printer.source(r)}" for i, r in enumerate(results) if r != 0]
        lines += [f"        {line}" for line in body]
        self._width = len(results)
        self._compiled = kernel_from_source(
            "\n".join(lines) + "\n", "evaluate", {"math": math, **printer.callees}
        )

    def __call__(self, points: Floats, constants: Floats) -> Floats:
        out = np.zeros((len(points), self._width))
        try:
            self._compiled(np.ascontiguousarray(points), constants, out)
        except TypingError as error:
            cause = str(error).splitlines()[1]
            raise InputError(f"the equations cannot be compiled: {cause}") from error
        return out


class _Printer(PythonCodePrinter):
    def __init__(self) -> None:
        super().__init__({"strict": True, "order": "none"})
        self.callees: dict[str, Callable[..., float]] = {}

    def source(self, expression: sympy.Expr) -> str:
        # `doprint` sets up state on every call, which dominates for single operations.
        self._not_supported: set[Any] = set()
        return str(self._print(expression))

    def _print(self, expression: Any, **settings: Any) -> Any:
        if isinstance(expression, CompiledFunction):
            name = type(expression).__name__
            while self.callees.setdefault(name, expression.kernel) is not expression.kernel:
                name += "_"
            operands = (repr(float(a)) if a.is_Number else self._print(a) for a in expression.args)
            return f"{name}({', '.join(operands)})"
        return super()._print(expression, **settings)

    def _print_Float(self, number: sympy.Float) -> str:
        # SymPy prints 15 digits, which does not give the same float back.
        value = float(number)
        return repr(value) if math.isfinite(value) else f"({math.copysign(1, value)} * math.inf)"

    def _print_Integer(self, number: sympy.Integer) -> str:
        return str(number.p) if abs(number.p) < 2**31 else self._print_Float(number)

    def _print_Rational(self, number: sympy.Rational) -> str:
        return self._print_Float(number)

    def _print_NaN(self, _: sympy.Expr) -> str:
        return "math.nan"

    def _print_Pow(self, power: sympy.Pow, rational: bool = False) -> str:
        # Numba raises on 0.0 to a negative whole power, whatever its error model.
        if power.exp.is_Integer and power.exp < 0:
            return f"(1.0 / ({self._print(power.base)}) ** {-power.exp})"
        return str(super()._print_Pow(power, rational))

    def _print_Heaviside(self, step: sympy.Heaviside) -> str:
        x, at_zero = map(self._print, step.args)
        return f"(1.0 if {x} > 0 else 0.0 if {x} < 0 else {at_zero})"

    def _print_Piecewise(self, expression: sympy.Piecewise) -> str:
        cases = [f"{self._print(value)} if {self._print(test)}" for value, test in expression.args]
        return f"({' else '.join(cases)} else math.nan)"

    def _print_not_supported(self, expression: sympy.Expr) -> str:
        raise InputError(f"{type(expression).__name__} cannot be used in equations")

    _print_Function = _print_ImaginaryUnit = _print_ComplexInfinity = _print_not_supported
