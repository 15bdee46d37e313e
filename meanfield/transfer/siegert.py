"""The public transfer functions, for numbers, arrays and SymPy expressions alike.

They describe a leaky integrate-and-fire cell with white-noise input,

    τ_m dV = (μ − V) dt + σ √τ_m dW

that fires at `v_threshold` and then rests at `v_reset` for `tau_ref`. Times are in s, voltages
in mV and rates in Hz.
"""

from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np
import sympy
from numpy.typing import ArrayLike

from continuation.arrays import Floats
from continuation.errors import InputError, check_count
from meanfield.transfer import kernels
from meanfield.transfer.symbolic import IntervalCV, LogSiegert, Siegert

Value: TypeAlias = ArrayLike | sympy.Expr
_NAMES = ("mu", "sigma", "tau_m", "tau_ref", "v_threshold", "v_reset")


def siegert_rate(
    mu: Value, sigma: Value, *, tau_m: Value, tau_ref: Value, v_threshold: Value, v_reset: Value
) -> Any:
    """The firing rate in Hz: 1/ν = τ_ref + τ_m √π ∫ exp(y²)(1 + erf y) dy.

    The integral runs from (v_reset − μ)/σ to (v_threshold − μ)/σ. Arguments broadcast as in
    NumPy. If one is a SymPy expression, so is the result, with exact derivatives.
    """
    arguments = (mu, sigma, tau_m, tau_ref, v_threshold, v_reset)
    return _evaluate(Siegert, kernels.fill_rates, arguments)


def siegert_log_rate(
    mu: Value, sigma: Value, *, tau_m: Value, tau_ref: Value, v_threshold: Value, v_reset: Value
) -> Any:
    """The natural logarithm of `siegert_rate`, accurate also where the rate underflows."""
    arguments = (mu, sigma, tau_m, tau_ref, v_threshold, v_reset)
    return _evaluate(LogSiegert, kernels.fill_log_rates, arguments)


def isi_cv(
    mu: Value, sigma: Value, *, tau_m: Value, tau_ref: Value, v_threshold: Value, v_reset: Value
) -> Any:
    """The coefficient of variation of the interspike intervals.

    CV² = 2π (ν τ_m)² ∫ dx exp(x²) ∫ dy exp(y²)(1 + erf y)², with x as in `siegert_rate` and
    y from −∞ to x. A cell that never fires gets the limit of rare firing, 1.
    """
    arguments = (mu, sigma, tau_m, tau_ref, v_threshold, v_reset)
    return _evaluate(IntervalCV, kernels.fill_cvs, arguments)


def siegert_derivative(
    mu: Value,
    sigma: Value,
    *,
    d_mu: int = 0,
    d_sigma: int = 0,
    tau_m: Value,
    tau_ref: Value,
    v_threshold: Value,
    v_reset: Value,
) -> Any:
    """`siegert_rate` differentiated `d_mu` times in μ and `d_sigma` times in σ."""
    d_mu, d_sigma = check_count("d_mu", d_mu, 0), check_count("d_sigma", d_sigma, 0)

    def symbolic(mean: sympy.Expr, variance: sympy.Expr, *cell: sympy.Expr) -> sympy.Expr:
        m, s = sympy.symbols("m s", cls=sympy.Dummy, real=True)
        derivative = Siegert(m, s**2, *cell).diff(m, d_mu, s, d_sigma)
        return derivative.xreplace({m: mean, s: sympy.sympify(sigma, strict=True)})

    def fill(out: Floats, columns: kernels.Columns) -> None:
        kernels.fill_derivatives(out, columns, d_mu, d_sigma)

    return _evaluate(symbolic, fill, (mu, sigma, tau_m, tau_ref, v_threshold, v_reset))


def _evaluate(
    symbolic: Callable[..., sympy.Expr],
    fill: Callable[[Floats, kernels.Columns], None],
    arguments: tuple[Any, ...],
) -> Any:
    numbers = {
        name: _as_array(name, value)
        for name, value in zip(_NAMES, arguments, strict=True)
        if not isinstance(value, sympy.Expr) or value.is_number
    }
    shape = _check(numbers)
    if any(isinstance(value, sympy.Expr) for value in arguments):
        if shape:
            raise InputError("arrays and SymPy expressions cannot be mixed in one call")
        mu, sigma, *cell = (
            value if isinstance(value, sympy.Expr) else sympy.Float(float(value))
            for value in arguments
        )
        return symbolic(mu, sigma**2, *cell)

    def column(values: Floats) -> Floats:
        return (values if values.size == 1 else np.broadcast_to(values, shape)).flatten()

    mu, sigma, tau_m, tau_ref, threshold, reset = numbers.values()
    distance, gap = np.asarray(threshold - mu), np.asarray(threshold - reset)
    out = np.empty(shape)
    fill(
        out.reshape(-1),
        (column(distance), column(gap), column(sigma), column(tau_m), column(tau_ref)),
    )
    return out[()]


def _as_array(name: str, value: Any) -> Floats:
    try:
        if np.iscomplexobj(value):
            raise TypeError
        return np.asarray(value, dtype=np.float64)
    except (TypeError, ValueError):
        raise InputError(f"{name} = {value!r} is not a real number or an array of them") from None


def _check(numbers: dict[str, Floats]) -> tuple[int, ...]:
    """Refuse values outside the cell's domain, and return the shape they broadcast to."""

    def require(name: str, valid: Any, wanted: str) -> None:
        if not np.all(valid):
            value = np.broadcast_to(numbers[name], np.shape(valid))[~valid].flat[0]
            raise InputError(f"{name} = {value:g} must be {wanted}")

    try:
        shape = np.broadcast_shapes(*(values.shape for values in numbers.values()))
    except ValueError:
        shapes = ", ".join(f"{name} {v.shape}" for name, v in numbers.items() if v.shape)
        raise InputError(f"the shapes do not broadcast together: {shapes}") from None
    for name, values in numbers.items():
        require(name, np.isfinite(values), "a finite number")
        if name == "tau_m":
            require(name, values > 0, "above 0")
        elif name in ("sigma", "tau_ref"):
            require(name, values >= 0, "at least 0")
    if "v_reset" in numbers and "v_threshold" in numbers:
        threshold = numbers["v_threshold"]
        limit = f" = {threshold:g}" if not threshold.shape else ""
        require("v_reset", numbers["v_reset"] < threshold, f"below v_threshold{limit}")
    return shape
