"""Why a branch or a bifurcation curve stops."""

from collections.abc import Iterable
from dataclasses import dataclass

from continuation.curves.tracer import Trace

CUT_SHORT = ("failed", "max_steps")
# From the most telling to the least.
_REASONS = (*CUT_SHORT, "unbounded", "bound", "branch_point", "bogdanov_takens", "closed", "window")


@dataclass(frozen=True)
class End:
    """Why a branch stops.

    The reason is "window", "closed", "bound", "branch_point", "unbounded", "max_steps" or
    "failed", and on a Hopf curve also "bogdanov_takens". The message says where.
    """

    reason: str
    message: str


def most_telling(ends: Iterable[End]) -> str:
    return min((end.reason for end in ends), key=_REASONS.index)


def common_end(trace: Trace, where: str, remedy: str) -> End:
    """The end of a trace that stopped on no bound or special point."""
    match trace.stop:
        case "closed":
            return End("closed", "closes on itself")
        case "unbounded":
            return End("unbounded", f"runs off to infinity beyond {where}")
        case "max_steps":
            return End("max_steps", f"used up its steps at {where}; raise Settings.max_steps")
    return End("failed", f"stops at {where}, because {trace.cause}; {remedy}")
