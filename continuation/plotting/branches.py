"""Branches and diagrams in one parameter."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.typing import ColorType

from continuation.branches.branch import Branch
from continuation.branches.diagram import Diagram
from continuation.branches.ends import CUT_SHORT
from continuation.branches.special_point import SpecialPoint
from continuation.equations.system import Name
from continuation.errors import check_name
from continuation.plotting.style import BLUE, SHADE, VERMILION, axis_label, prepared, show_legend

_MARKERS = {"LP": "o", "HB": "s", "BP": "D"}


def plot_diagram(
    diagram: Diagram, name: Name | None, ax: Axes | None, color: ColorType | None, label: str | None
) -> Axes:
    ax = plot_branches(diagram, diagram.branches, name, ax, color, label)
    for low, high in diagram.multistable_ranges:
        if color is None:
            ax.axvspan(low, high, color=SHADE, linewidth=0, zorder=0, label="multistable")
        else:
            ax.axvspan(low, high, color=color, alpha=0.12, linewidth=0, zorder=0)
    ax.set_xlim(diagram.window)
    show_legend(ax)
    return ax


def plot_branches(
    result: Branch | Diagram,
    branches: Sequence[Branch],
    name: Name | None,
    ax: Axes | None,
    color: ColorType | None,
    label: str | None,
) -> Axes:
    system, parameter = result.system, result.parameter
    drawable = (*system.states, *system.outputs)
    shown = drawable[0] if name is None else check_name(name, drawable, "state or output")
    ax = prepared(ax)
    for branch in branches:
        for rows, stable in branch._stretches():
            own_label = "stable" if stable else "unstable"
            ax.plot(
                branch[parameter][rows],
                branch[shown][rows],
                color=BLUE if color is None else color,
                linestyle="-" if stable else "--",
                linewidth=1.8 if stable else 1.3,
                label=own_label if label is None else None,
            )
        for end, row in zip(branch.ends, (0, -1), strict=True):
            if end.reason in CUT_SHORT:
                place = (branch[parameter][row], branch[shown][row])
                ax.plot(*place, "x", color=VERMILION, label="cut short")
    if label is not None:
        ax.plot([], [], color=BLUE if color is None else color, linewidth=1.8, label=label)
    if any(branch.end == "unbounded" for branch in branches):
        _hide_asymptotes(ax, branches, parameter, shown)
    for group in _crowds(ax, result.special_points, parameter, shown):
        _mark(ax, group, parameter, shown, branches)
    ax.set(xlabel=axis_label(system, parameter), ylabel=axis_label(system, shown))
    show_legend(ax)
    return ax


def _crowds(
    ax: Axes, points: Sequence[SpecialPoint], parameter: str, shown: str
) -> list[list[SpecialPoint]]:
    """Group points whose labels would overprint each other."""
    reach = {parameter: 0.03 * np.ptp(ax.get_xlim()), shown: 0.03 * np.ptp(ax.get_ylim())}
    groups: list[list[SpecialPoint]] = []
    for point in points:
        near = (g for g in groups if all(abs(g[0][k] - point[k]) < reach[k] for k in reach))
        if group := next(near, None):
            group.append(point)
        else:
            groups.append([point])
    return groups


def _mark(
    ax: Axes, group: list[SpecialPoint], parameter: str, shown: str, branches: Sequence[Branch]
) -> None:
    for point in group:
        place = (point[parameter], point[shown])
        ax.plot(*place, _MARKERS[point.type], color="black", markersize=4, zorder=4)
    # A fold's label goes on its outer side, where its own branch cannot be.
    side = _outer_side(point, parameter, branches) if point.type == "LP" else 1
    ax.annotate(
        ", ".join(member.type for member in group),
        place,
        xytext=(4 * side, 4),
        textcoords="offset points",
        horizontalalignment="left" if side > 0 else "right",
        fontsize="small",
    )


def _outer_side(fold: SpecialPoint, parameter: str, branches: Sequence[Branch]) -> int:
    values = next(branch for branch in branches if fold in branch.special_points)[parameter]
    row = int(np.abs(values - fold[parameter]).argmin())
    return 1 if values[max(row - 2, 0) : row + 3].mean() <= fold[parameter] else -1


def _hide_asymptotes(ax: Axes, branches: Sequence[Branch], parameter: str, shown: str) -> None:
    """Fit the axis to the values that hold over most of the window."""
    values = np.concatenate([branch[shown][1:] for branch in branches])
    widths = np.concatenate([np.abs(np.diff(branch[parameter])) for branch in branches])
    known = np.isfinite(values)
    if widths[known].any():
        low, high = np.quantile(
            values[known], [0.05, 0.95], weights=widths[known], method="inverted_cdf"
        )
        margin = 0.25 * (high - low) or 1.0
        ax.set_ylim(low - margin, high + margin)
