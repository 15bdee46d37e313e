"""The domain's pictures in the report."""

import math
from collections.abc import Mapping, Sequence

from matplotlib.figure import Figure

from continuation import Diagram
from continuation.plotting.style import ORANGE, PURPLE, keep_one_legend, panels
from spiking_validation.check import Check
from spiking_validation.check_plots import draw_measurement
from spiking_validation.domain.hysteresis import Sweep
from spiking_validation.domain.steady_states import QUANTITIES

Measured = Sequence[tuple[float, Mapping[str, Check]]]


def diagram_with_spikes(diagram: Diagram, measured: Measured) -> Figure:
    figure, axes = panels(len(QUANTITIES), columns=2)
    rates = [rate for rate, _ in measured] + [point["nu_s"] for point in diagram.special_points]
    margin = 0.4 * (max(rates) - min(rates))
    low, high = (
        max(min(rates) - margin, diagram.window[0]),
        min(max(rates) + margin, diagram.window[1]),
    )
    for quantity, ax in zip(QUANTITIES, axes, strict=True):
        diagram.plot(quantity, ax=ax)
        shown = [
            value
            for branch in diagram.branches
            for value in branch[quantity][(branch["nu_s"] >= low) & (branch["nu_s"] <= high)]
        ]
        for rate, checks in measured:
            if quantity in checks:
                draw_measurement(ax, rate, checks[quantity])
                shown += filter(math.isfinite, checks[quantity].interval)
        pad = 0.07 * (max(shown) - min(shown)) or 0.05
        ax.set(xlim=(low, high), ylim=(min(shown) - pad, max(shown) + pad))
        if quantity == "nu_N":  # the low state's error would vanish on a linear axis
            ax.set_yscale("symlog", linthresh=0.1, linscale=0.5)
            ax.set_ylim(-0.01, 1.5 * max(shown) + 0.1)
            ax.yaxis.set_major_formatter("{x:g}")
    keep_one_legend(figure)
    return figure


def loop(diagram: Diagram, sweep: Sweep) -> Figure:
    figure, (ax,) = panels(1)
    figure.set_size_inches(7.2, 4.2)
    diagram.plot("U", ax=ax)
    for traces, color, label in (
        (sweep.rising, ORANGE, "spikes, input rising"),
        (sweep.falling, PURPLE, "spikes, input falling"),
    ):
        ax.plot(sweep.rates, traces.T, color=color, linewidth=0.7, alpha=0.6, zorder=1)
        ax.plot([], [], color=color, label=label)
    height = sum(point["U"] for point in diagram.special_points) / len(diagram.special_points)
    for check in sweep.checks:
        draw_measurement(ax, height, check, horizontal=True)
    low, high = min(sweep.rising.min(), sweep.falling.min()), sweep.falling.max()
    pad = 0.08 * (high - low) or 0.05
    ax.set(xlim=(sweep.rates[0], sweep.rates[-1]), ylim=(low - pad, high + pad))
    keep_one_legend(figure)
    return figure
