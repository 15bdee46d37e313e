"""Simulations against time."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from continuation.plotting.style import BLUE, SHADE, prepared
from continuation.text import with_unit
from meanfield.labels import LABELS
from spiking_validation.simulation import Simulation

_MOST_BINS, _EVENTS_PER_BIN = 60, 8
_TRACE_LABELS = {"v_N": "Neuron $v_N$ (mV)", "v_G": "Astrocyte $v_G$"}


def plot_in_time(simulation: Simulation, name: str, ax: Axes | None) -> Axes:
    ax = prepared(ax)
    if name in simulation.traces:
        ax.plot(simulation.time, simulation.traces[name], color=BLUE, linewidth=1)
    else:
        times = simulation.events[simulation._counted[name]]
        bins = int(np.clip(len(times) // _EVENTS_PER_BIN, 15, _MOST_BINS))
        counts, edges = np.histogram(times, bins, (0, simulation.duration))
        ax.stairs(counts / np.diff(edges), edges, color=BLUE, baseline=None, linewidth=1.2)
        ax.set_ylim(0, 1.1 * (counts / np.diff(edges)).max() or 1)
    for pulse in simulation._run.protocol.pulses:
        ax.axvspan(pulse.start, pulse.stop, color=SHADE, linewidth=0, zorder=0)
    states = simulation.model._states
    label = _TRACE_LABELS.get(name) or with_unit(LABELS.get(name, name), states[name].unit)
    ax.set(xlim=(0, simulation.duration), xlabel="Time (s)", ylabel=label)
    return ax


def overview(simulation: Simulation) -> Figure:
    names = list(simulation.model._states)
    figure = Figure(figsize=(6.5, 2.0 * len(names)), layout="constrained")
    for name, ax in zip(names, figure.subplots(len(names), sharex=True), strict=True):
        plot_in_time(simulation, name, ax).label_outer()
    figure.align_ylabels()
    return figure
