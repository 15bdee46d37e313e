"""A bifurcation as a result."""

from dataclasses import dataclass
from typing import Any

from continuation.arrays import Complexes
from continuation.equations.system import Name
from continuation.errors import check_name
from continuation.text import assignments, json_ready


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class SpecialPoint:
    """A fold ("LP"), Hopf point ("HB") or branch point ("BP"); in two parameters, a cusp
    ("CP"), Bogdanov-Takens ("BT"), Bautin ("GH"), zero-Hopf ("ZH") or double-Hopf ("HH") point.

    `point[name]` gives a varied parameter, a state or an output.

    Attributes:
        multiplicity: how many eigenvalues, or pairs at a Hopf point, cross together.
        angular_frequency: the crossing pair's imaginary part; at HH, the larger of the two.
        lyapunov_coefficient: the first one, at a Hopf point where a single pair crosses.
        criticality: "supercritical", "subcritical" or "degenerate", by that coefficient.
    """

    type: str
    parameters: dict[str, float]
    state: dict[str, float]
    outputs: dict[str, float]
    eigenvalues: Complexes
    multiplicity: int = 1
    angular_frequency: float | None = None
    lyapunov_coefficient: float | None = None
    criticality: str | None = None

    def __getitem__(self, name: Name) -> float:
        values = self.parameters | self.state | self.outputs
        return values[check_name(name, values, "parameter, state or output")]

    def to_dict(self) -> dict[str, Any]:
        fields = {name: value for name, value in vars(self).items() if value is not None}
        fields["eigenvalues"] = [[value.real, value.imag] for value in self.eigenvalues.tolist()]
        return dict(json_ready(fields))

    def __repr__(self) -> str:
        notes = [assignments(self.state)]
        if self.multiplicity > 1:
            notes.append(f"multiplicity {self.multiplicity}")
        if self.angular_frequency is not None:
            notes.append(f"omega = {self.angular_frequency:.6g}")
        if self.lyapunov_coefficient is not None:
            notes.append(f"{self.criticality}, l1 = {self.lyapunov_coefficient:.6g}")
        return f"{self.type} at {assignments(self.parameters, 10)}: {'; '.join(notes)}"
