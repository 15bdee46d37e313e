"""Bifurcation curves and stability regions in two parameters."""

from collections import Counter
from collections.abc import Sequence

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.patches import PathPatch
from matplotlib.path import Path
from matplotlib.patheffects import withStroke

from continuation.branches.special_point import SpecialPoint
from continuation.maps.bifurcation_curve import BifurcationCurve
from continuation.maps.bifurcation_map import BifurcationMap
from continuation.maps.cells import runs
from continuation.plotting.style import (
    GREEN,
    SHADE,
    VERMILION,
    axis_label,
    prepared,
    show_legend,
)
from continuation.text import counted

_LINES = {
    "fold": ("black", "-", "fold"),
    "hopf": (VERMILION, "--", "Hopf"),
    "branch_point": (GREEN, "-.", "branch point"),
}
_MARKERS = {"CP": "^", "BT": "o", "GH": "s", "ZH": "D", "HH": "P"}
_CROWDED = np.array([0.07, 0.04])  # about a label's size, as shares of the axes
_CORNERS = np.array([[1, 1], [-1, 1], [1, -1], [-1, -1]])


def plot_map(result: BifurcationMap, ax: Axes | None) -> Axes:
    ax = prepared(ax)
    counts = {region.stable_count for region in result._regions}
    most = max(count or 0 for count in counts)
    for count in sorted(counts, key=lambda count: np.inf if count is None else count):
        # One path for all cells of a colour leaves no seams between them.
        polygons = [region.polygon for region in result._regions if region.stable_count == count]
        path = Path.make_compound_path(*(Path([*p, p[0]], closed=True) for p in polygons))
        ax.add_patch(PathPatch(path, linewidth=0, zorder=0, **_shading(count, most)))
    for curve in result.branches:
        _draw(ax, curve)
    x_window, y_window = result.windows.values()
    ax.set(xlim=x_window, ylim=y_window)
    return _annotated(ax, result, tuple(result.windows))


def plot_curve(curve: BifurcationCurve, ax: Axes | None) -> Axes:
    ax = prepared(ax)
    _draw(ax, curve)
    return _annotated(ax, curve, curve.parameters)


def _shading(count: int | None, most: int) -> dict:
    """Darker with each further stable state, so that the order survives any colour blindness."""
    if count is None:
        return {"facecolor": "white", "edgecolor": "0.6", "hatch": "///", "label": "undetermined"}
    if count == 0:
        return {"facecolor": "#FDF3D8", "label": "no stable state"}
    colour = (
        SHADE if count == 1 else colormaps["Blues"](0.3 + 0.48 * (count - 2) / max(most - 2, 2))
    )
    return {"facecolor": colour, "label": counted(count, "stable state")}


def _draw(ax: Axes, curve: BifurcationCurve) -> None:
    colour, dashes, label = _LINES[curve.kind]
    line, at_stake = curve._outline()
    ax.plot([], [], color=colour, linestyle=dashes, linewidth=1.4, label=label)
    for run in runs(line, at_stake):
        ax.plot(*run.T, color=colour, linestyle=dashes, linewidth=1.4)
    for run in runs(line, ~at_stake):
        ax.plot(*run.T, color=colour, linestyle=dashes, linewidth=0.5)
    if not at_stake.all():
        ax.plot([], [], color="0.3", linewidth=0.5, label="thin: unstable")
    for end, row in zip(curve.ends, (0, -1), strict=True):
        if end.reason in ("failed", "max_steps"):
            ax.plot(*line[row], "x", color=VERMILION, label="cut short")


def _annotated(ax: Axes, result: BifurcationMap | BifurcationCurve, names: Sequence[str]) -> Axes:
    _mark(ax, result.special_points, names)
    ax.set(xlabel=axis_label(result.system, names[0]), ylabel=axis_label(result.system, names[1]))
    show_legend(ax)
    if legend := ax.get_legend():
        # Without a frame, a swatch vanishes on a region of its own colour.
        legend.set_frame_on(True)
        legend.get_frame().set_linewidth(0)
    return ax


def _mark(ax: Axes, points: Sequence[SpecialPoint], names: Sequence[str]) -> None:
    """Points too close for a label each share one, set in the least crowded corner."""
    spans = np.abs([np.ptp(ax.get_xlim()), np.ptp(ax.get_ylim())])
    labels: dict[tuple[float, float], list[str]] = {}
    for point in points:
        place = (point[names[0]], point[names[1]])
        ax.plot(*place, _MARKERS[point.type], color="black", markersize=4, zorder=4, clip_on=False)
        near = (at for at in labels if (np.abs(np.subtract(at, place)) < _CROWDED * spans).all())
        labels.setdefault(next(near, place), []).append(point.type)
    taken = [np.array([point[name] for name in names]) / (_CROWDED * spans) for point in points]
    for place, types in labels.items():
        boxes = np.array(place) / (_CROWDED * spans) + 0.6 * _CORNERS
        crowding = (np.abs(boxes[:, None] - taken) < 0.9).all(axis=2).sum(axis=1)
        corner = _CORNERS[crowding.argmin()]
        taken.append(boxes[crowding.argmin()])
        text = ", ".join(name if n == 1 else f"{n} {name}" for name, n in Counter(types).items())
        ax.annotate(
            text,
            place,
            xytext=tuple(4 * corner),
            horizontalalignment="left" if corner[0] > 0 else "right",
            verticalalignment="bottom" if corner[1] > 0 else "top",
            zorder=5,
            textcoords="offset points",
            fontsize="small",
            path_effects=[withStroke(linewidth=2, foreground="white")],
        )
