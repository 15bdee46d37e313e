"""The exceptions that every package raises, and the input checks that they share."""

import difflib
import math
from collections.abc import Iterable
from numbers import Integral
from typing import Any


class InputError(ValueError):
    """A name or value that cannot be used. The message is one line and says what would do."""


class UnknownNameError(InputError):
    """A name that does not exist; the message suggests the nearest that does."""


class ComputationError(RuntimeError):
    """The input is valid, but no trustworthy answer could be computed."""


class SingularJacobianError(ComputationError):
    """The equilibria are not isolated, as in a model with a conserved quantity."""


def check_name(name: object, known: Iterable[str], kind: str) -> str:
    """Return `name` as text if it is known; otherwise raise, suggesting the nearest."""
    text, choices = str(name), list(known)
    if text in choices:
        return text
    if not choices:
        raise UnknownNameError(f"unknown {kind} {text!r}; there are none to choose from")

    def similarity(choice: str) -> tuple[float, float]:
        return (
            difflib.SequenceMatcher(None, text.lower(), choice.lower()).ratio(),
            difflib.SequenceMatcher(None, text, choice).ratio(),
        )

    nearest = max(choices, key=similarity)
    raise UnknownNameError(
        f"unknown {kind} {text!r}; the nearest is {nearest!r} (valid: {', '.join(choices)})"
    )


def check_number(name: str, value: Any) -> float:
    """Return `value` as a finite float."""
    try:
        number = float(value)
    except (TypeError, ValueError, OverflowError):
        raise InputError(f"{name} = {value!r} is not a number") from None
    if not math.isfinite(number):
        raise InputError(f"{name} = {value} must be a finite number")
    return number


def check_positive(name: str, value: Any) -> float:
    number = check_number(name, value)
    if number <= 0:
        raise InputError(f"{name} = {number:g} must be above 0")
    return number


def check_count(name: str, value: Any, least: int) -> int:
    if not isinstance(value, Integral) or int(value) < least:
        raise InputError(f"{name} = {value!r} must be a whole number, at least {least}")
    return int(value)


def check_range(name: str, low: Any, high: Any) -> tuple[float, float]:
    """Return the ends of a finite range that is not empty."""
    low = check_number(f"the lower end of {name}", low)
    high = check_number(f"the upper end of {name}", high)
    if low >= high:
        raise InputError(
            f"the range of {name}, {low:g} to {high:g}, is empty; "
            "the first value must be below the second"
        )
    return low, high
