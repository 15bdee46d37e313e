"""Assertions for users' own test suites. A failure shows the numbers behind it."""

from spiking_validation.check import Check

__all__ = ["assert_agrees"]


def assert_agrees(*checks: Check) -> None:
    """Fails unless every verdict is "agrees"; an expected disagreement fails too."""
    __tracebackhide__ = True  # pytest then shows the caller's line
    if not checks:
        raise AssertionError("no check was given")
    if others := [repr(check) for check in checks if check.verdict != "agrees"]:
        raise AssertionError("\n".join(others))
