"""A spiking simulation as a result."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from continuation.arrays import Floats
from continuation.errors import InputError, check_name, check_range
from continuation.result import Result
from continuation.text import json_ready, table, with_unit
from meanfield import Model, Protocol
from spiking_validation.statistics import interval_cv

if TYPE_CHECKING:
    import xarray
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


@dataclass(frozen=True, kw_only=True)
class Run:
    """What a simulator is asked to do, with every value checked."""

    duration: float
    seed: int
    initial: Mapping[str, float] | None = None  # in the theory's states; None is rest
    protocol: Protocol = Protocol()  # noqa: RUF009 (it is frozen)
    samples: int = 2000


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Simulation(Result):
    """One run of a spiking model.

    Attributes:
        events: the times of each kind of event, in s.
        time: the end of each sampling interval.
        traces: voltages at those times, and the theory's states averaged over each interval.
    """

    model: Model
    events: Mapping[str, Floats]
    time: Floats
    traces: Mapping[str, Floats]
    _run: Run
    _counted: Mapping[str, str]  # for each of the theory's rates, the events that it counts

    @property
    def duration(self) -> float:
        return self._run.duration

    @property
    def seed(self) -> int:
        return self._run.seed

    @property
    def rates(self) -> dict[str, float]:
        """The theory's states, averaged over the whole run."""
        return {name: self.measure(name) for name in self.model._states}

    def measure(self, name: str, start: float = 0.0, stop: float | None = None) -> float:
        """The mean of one of the theory's states, or the neuron's "CV", over a span of time."""
        name = check_name(name, [*self.model._states, "CV"], "quantity")
        start, stop = check_range("time", start, self.duration if stop is None else stop)
        if start < 0 or stop > self.duration * (1 + 1e-12):
            raise InputError(f"the span {start:g} to {stop:g} must lie in 0 to {self.duration:g}")
        if name in self._counted or name == "CV":
            times = self.events[self._counted["nu_N" if name == "CV" else name]]
            times = times[slice(*np.searchsorted(times, [start, stop]))]
            return interval_cv(times) if name == "CV" else len(times) / (stop - start)
        overlaps = np.diff(np.clip(np.append(0.0, self.time), start, stop))
        return float(np.average(self.traces[name], weights=overlaps))

    def __repr__(self) -> str:
        variables = {**self.model._states, "CV": self.model._outputs["CV"]}
        header = [with_unit(name, variable.unit) for name, variable in variables.items()]
        means = [f"{self.measure(name):.6g}" for name in variables]
        initial = self._run.initial
        origin = f"the state with U = {initial['U']:.6g}" if initial else "rest"
        title = f"{self.model.name}: {self.duration:g} s from {origin}, seed {self.seed}"
        return f"{title}\n{table(header, [means])}"

    def to_dict(self) -> dict[str, Any]:
        """The averages and what reproduces them; `to_xarray` has the events and traces."""
        return {
            "model": self.model.name,
            "parameters": self.model.parameters,
            "duration": self.duration,
            "seed": self.seed,
            "initial": None if self._run.initial is None else dict(self._run.initial),
            "protocol": [vars(pulse).copy() for pulse in self._run.protocol.pulses],
            "rates": self.rates,
            "CV": json_ready(self.measure("CV")),
            "counts": {name: len(times) for name, times in self.events.items()},
        }

    def to_xarray(self) -> "xarray.Dataset":
        import xarray  # slow to import

        variables: dict[str, Any] = {name: ("time", v) for name, v in self.traces.items()}
        for name, times in self.events.items():
            variables[name] = (f"{name}_index", times, {"units": "s"})
        return xarray.Dataset(
            variables,
            coords={"time": ("time", self.time, {"units": "s"})},
            attrs={"model": self.model.name, "seed": self.seed, **self.model.parameters},
        )

    def plot(self, name: str | None = None, *, ax: "Axes | None" = None) -> "Axes":
        """One of the theory's states or a trace against time, with the protocol shaded."""
        from spiking_validation.time_plots import plot_in_time

        names = dict.fromkeys([*self.model._states, *self.traces])
        return plot_in_time(self, check_name(name or next(iter(names)), names, "trace"), ax)

    def _figure(self) -> "Figure":
        from spiking_validation.time_plots import overview

        return overview(self)
