"""The shading of a map, read back from the picture's own patches."""

import numpy as np
import pytest
from matplotlib.figure import Figure

from continuation import bifurcation_map
from tests.continuation.planted import kinds, planar, q
from tests.continuation.systems import normal_form, p, x, y

SQUARE = ((p, -1, 1), (q, -1, 1))
LABELS = ["no stable state", "1 stable state", *(f"{n} stable states" for n in range(2, 5))]


def shading(result, points):
    ax = result.plot(ax=Figure().add_subplot())
    labels = np.full(len(points), "", object)
    for patch in ax.patches:
        labels[patch.get_path().contains_points(points)] += patch.get_label()
    return labels.tolist()


def cusp_count(p, q):
    return 1 + (4 * q**3 > 27 * p**2)


def subcritical_count(p, q):
    return 1 * (p < 0) + 2 * ((p > 0) | ((q > 0) & (q**2 + 4 * p > 0)))


CASES = {
    "cusp": ({x: p + q * x - x**3}, ["fold"], cusp_count),
    "takens": (
        {x: y, y: p + q * y + x**2 + x * y},
        ["fold", "hopf"],
        lambda p, q: 1 * ((p < 0) & (q < np.sqrt(np.abs(p)))),
    ),
    "ring": (normal_form(0.3 - p**2 - q**2), ["hopf"], lambda p, q: 1 * (p**2 + q**2 > 0.3)),
    "pitchfork": (
        {x: (p - q**2 + 0.3) * x - x**3},
        ["branch_point"],
        lambda p, q: 1 + (p > q**2 - 0.3),
    ),
    "degenerate pitchfork": (
        {x: p * x + q * x**3 - x**5},
        ["branch_point", "fold"],
        subcritical_count,
    ),
    "exchange": (
        {x: x * (p**2 + q**2 - 0.4 - x), y: 0.5 - x - y**2},
        ["branch_point", "branch_point", "fold"],
        lambda p, q: 1 * (p**2 + q**2 < 0.9),
    ),
}


@pytest.mark.parametrize("name", CASES)
def test_regions_have_their_number_of_stable_states(name):
    equations, curves, count = CASES[name]
    result = bifurcation_map(planar(equations), *SQUARE)
    assert result.complete
    assert kinds(result) == curves
    points = np.random.default_rng(1).uniform(-1, 1, (4000, 2))
    nearby = [count(*(points + shift).T) for shift in 3e-4 * np.vstack([np.eye(2), -np.eye(2)])]
    points = points[np.ptp(nearby, axis=0) == 0]
    assert shading(result, points) == [LABELS[n] for n in count(*points.T)]
    assert [result.stable_count(*point) for point in points[:4]] == count(*points[:4].T).tolist()


def test_a_border_that_is_no_curve_is_not_painted_over():
    result = bifurcation_map(planar({x: p + q - x}, bounds={x: (0, None)}), *SQUARE)
    assert shading(result, [(-0.5, -0.5), (0.5, 0.5)]) == ["undetermined"] * 2


def test_picture_names_its_axes_and_points():
    result = bifurcation_map(planar(CASES["cusp"][0], units={p: "Hz"}), *SQUARE)
    ax = result.plot(ax=Figure().add_subplot())
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("p (Hz)", "q")
    assert [text.get_text() for text in ax.texts] == ["CP"]
