"""A branch of equilibria as a result."""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from continuation.arrays import Complexes, Flags, Floats
from continuation.branches.ends import CUT_SHORT, End, most_telling
from continuation.branches.special_point import SpecialPoint
from continuation.curves.curve import CurvePoint
from continuation.equations.system import Name, System
from continuation.errors import check_name
from continuation.result import Result, as_dataset
from continuation.text import json_ready

if TYPE_CHECKING:
    import xarray
    from matplotlib.axes import Axes
    from matplotlib.typing import ColorType

    from continuation.branches.path import Path


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Branch(Result):
    """Equilibria along one curve. `branch[name]` gives the parameter, a state or an output.

    Special points are among the points, and count as not stable.
    """

    system: System
    parameter: str
    stable: Flags
    eigenvalues: Complexes  # [point, mode], by falling real part
    special_points: tuple[SpecialPoint, ...]
    ends: tuple[End, End]  # at the first point and at the last
    _columns: dict[str, Floats]
    _path: "Path"

    kind = "equilibrium"

    @property
    def end(self) -> str:
        """The more telling of the two ends' reasons."""
        return most_telling(self.ends)

    @property
    def complete(self) -> bool:
        """False if the branch was cut short; `ends` then says where and why."""
        return self.end not in CUT_SHORT

    def __len__(self) -> int:
        return len(self.stable)

    def __getitem__(self, name: Name) -> Floats:
        return self._columns[check_name(name, self._columns, "parameter, state or output")]

    def _stretches(self) -> Iterator[tuple[slice, bool]]:
        """Runs of points with one stability, which share the special points between them."""
        first = 0
        for stable, steps in itertools.groupby(self.stable[:-1] | self.stable[1:]):
            last = first + len(list(steps))
            yield slice(first, last + 1), bool(stable)
            first = last

    def _located(self) -> Iterator[tuple[SpecialPoint, CurvePoint]]:
        points = (point for point in self._path.points if point.event)
        return zip(self.special_points, points, strict=False)

    def _headline(self) -> str:
        ends = dict.fromkeys(end.message for end in self.ends)
        return f"{len(self)} points; {' and '.join(ends)}"

    def __repr__(self) -> str:
        lines = [f"Branch in {self.parameter}: {self._headline()}", *map(repr, self.special_points)]
        return "\n  ".join(lines)

    def to_dict(self) -> dict[str, Any]:
        return {
            "kind": self.kind,
            "end": self.end,
            "ends": [vars(end).copy() for end in self.ends],
            "special_points": [point.to_dict() for point in self.special_points],
            "points": json_ready({name: v.tolist() for name, v in self._columns.items()}),
            "stable": self.stable.tolist(),
        }

    def to_xarray(self) -> "xarray.Dataset":
        types = np.array([point.event.type if point.event else "" for point in self._path.points])
        columns = {**self._columns, "stable": self.stable, "special_point": types}
        return as_dataset(self.system, "point", columns, self.eigenvalues)

    def plot(
        self,
        name: Name | None = None,
        *,
        ax: "Axes | None" = None,
        color: "ColorType | None" = None,
        label: str | None = None,
    ) -> "Axes":
        """A state or output against the parameter: solid where stable, dashed where not."""
        from continuation.plotting.branches import plot_branches

        return plot_branches(self, [self], name, ax, color, label)
