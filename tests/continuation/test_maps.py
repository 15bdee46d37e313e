"""Curves in two parameters and their special points, against exact answers."""

import json

import numpy as np
import pytest
import sympy

from continuation import (
    IncompleteBranchWarning,
    InputError,
    Settings,
    System,
    bifurcation_diagram,
    bifurcation_map,
    continue_bifurcation,
)
from tests.continuation.planted import (
    EQUATIONS,
    P0,
    Q0,
    WINDOW,
    a,
    b,
    disguised,
    kinds,
    oscillator,
    planar,
    q,
)
from tests.continuation.systems import normal_form, p, types, x, y, z

SQUARE = ((p, -1, 1), (q, -1, 1))
TAKENS = {x: y, y: p + q * y + x**2 + x * y}
CURVES = {
    "CP": ["fold"],
    "BT": ["fold", "hopf"],
    "GH": ["hopf"],
    "ZH": ["fold", "hopf"],
    "HH": ["hopf", "hopf"],
}


def place(point):
    return point[p], point[q]


@pytest.mark.parametrize("disguise", ["linear", "nonlinear", "scaled"])
@pytest.mark.parametrize("name", EQUATIONS)
def test_planted_point_is_found_once(name, disguise):
    system, state = disguised(EQUATIONS[name], disguise)
    result = bifurcation_map(system, *WINDOW)
    assert result.complete
    assert kinds(result) == CURVES[name]
    assert types(result) == [name]
    assert all(types(curve) == [name] for curve in result.branches)
    (point,) = result.special_points
    assert place(point) == pytest.approx((P0, Q0), abs=1e-9)
    assert list(point.state.values()) == pytest.approx(state, rel=1e-8, abs=0)


@pytest.mark.parametrize("name", ["CP", "BT", "GH"])
def test_planted_point_of_a_python_function(name):
    symbolic, _ = disguised(EQUATIONS[name], "linear")
    rates = sympy.lambdify([x, y, p, q], list(symbolic.equations.values()), "math", cse=True)
    system = System.from_function(
        lambda state, values: rates(*state.tolist(), **values), [x, y], {p: 0, q: 0}
    )
    result = bifurcation_map(system, *WINDOW, settings=Settings(starts=12, max_step=0.1))
    assert result.complete
    assert kinds(result) == CURVES[name]
    assert types(result) == [name]
    assert place(result.special_points[0]) == pytest.approx((P0, Q0), abs=1e-5)


def test_hopf_curve_stops_at_the_bogdanov_takens_point():
    result = bifurcation_map(planar(TAKENS), *SQUARE)
    assert types(result) == ["BT"]
    assert place(result.special_points[0]) == pytest.approx((0, 0), abs=1e-9)
    (hopf,) = (curve for curve in result.branches if curve.kind == "hopf")
    assert hopf[p] == pytest.approx(-(hopf[q] ** 2), abs=1e-12)
    assert (hopf[q].min(), hopf[q].max()) == pytest.approx((0, 1), abs=1e-9)
    assert hopf["angular_frequency"] ** 2 == pytest.approx(2 * hopf[q], abs=1e-12)
    assert sorted(end.reason for end in hopf.ends) == ["bogdanov_takens", "window"]


def test_neutral_saddles_are_no_curve():
    assert not bifurcation_map(planar(TAKENS), (p, -1, -0.01), (q, -1, -0.05)).branches


def test_bautin_point_right_beside_a_zero_hopf_point():
    # On the Hopf curve z follows −0.61 r²/(2.34 z), so l1 ∝ cubic − 0.93 · 0.61/(2.34 z).
    z_bautin = 2e-3
    cubic = 0.93 * 0.61 / (2.34 * z_bautin)
    equations = EQUATIONS["ZH"] | oscillator(b + 0.93 * z + cubic * (x**2 + y**2), 1.73)
    result = bifurcation_map(planar(equations), *WINDOW)
    found = {point.type: point[z] for point in result.special_points}
    assert sorted(types(result)) == ["GH", "ZH"]
    assert found == pytest.approx({"ZH": 0, "GH": z_bautin}, abs=1e-9)


def test_zero_hopf_point_without_a_pole_is_no_bautin_point():
    result = bifurcation_map(planar(normal_form(b + z) | {z: a + z**2}), *WINDOW)
    assert types(result) == ["ZH"]


def test_states_in_very_different_units_may_feed_each_other():
    system, _ = disguised({x: a + b * x - x**3 + 0.3 * y, y: x**2 - y}, "scaled")
    (cusp,) = bifurcation_map(system, *WINDOW).special_points
    assert (cusp.type, cusp[x]) == ("CP", pytest.approx(0.713e-6, rel=1e-8))


def test_two_cusps_closer_than_a_step():
    result = bifurcation_map(planar({x: p + q * x + 1e-4 * x**2 * 6 - x**4}), *SQUARE)
    assert types(result) == ["CP", "CP"]
    assert sorted(point[x] for point in result.special_points) == pytest.approx([-0.01, 0.01])


@pytest.mark.parametrize(("kind", "radius"), [("fold", 0.35), ("fold", 0.01), ("hopf", 0.01)])
def test_closed_curve_is_found_and_traced_once(kind, radius):
    inside = radius**2 - (p - P0) ** 2 - (q - 0.05) ** 2
    equations = {x: inside - x**2} if kind == "fold" else normal_form(inside)
    (curve,) = bifurcation_map(planar(equations), *SQUARE).branches
    assert (curve.kind, curve.end, curve.special_points) == (kind, "closed", ())
    offsets = curve[p] - P0 + 1j * (curve[q] - 0.05)
    assert np.abs(offsets) == pytest.approx(radius, abs=1e-10)
    assert abs(np.angle(offsets[1:] / offsets[:-1]).sum()) == pytest.approx(2 * np.pi)


def test_small_lips_between_the_slices():
    lips = 0.04**2 - (q - 0.05) ** 2
    result = bifurcation_map(planar({x: p - P0 + lips * x - x**3}), *SQUARE)
    assert [curve.end for curve in result.branches] == ["closed"]
    assert types(result) == ["CP", "CP"]
    assert sorted(point[q] for point in result.special_points) == pytest.approx([0.01, 0.09])


def test_failure_says_where_and_keeps_the_curve():
    system = planar({x: p - x**2 + sympy.Piecewise((0.3 * q, q < 0.2), (0.5, True))})
    with pytest.warns(IncompleteBranchWarning) as caught:
        result = bifurcation_map(system, *SQUARE)
    assert any("fold curve stops at p = -0.06, q = 0.2" in str(w.message) for w in caught)
    assert not result.complete
    assert [curve.end for curve in result.branches] == ["failed", "failed"]
    assert sum(np.ptp(curve[q]) for curve in result.branches) == pytest.approx(2, abs=1e-4)


def test_curve_rounds_a_kink_in_a_parameter():
    result = bifurcation_map(planar({x: p - x**2 + 0.7 * abs(q - Q0)}), *SQUARE)
    (curve,) = result.branches
    assert (result.complete, curve[q].min(), curve[q].max()) == (True, -1, 1)
    assert curve[p] == pytest.approx(-0.7 * np.abs(curve[q] - Q0), abs=1e-10)


def test_fold_at_a_kink_is_reported_as_a_gap():
    with pytest.warns(IncompleteBranchWarning, match="no fold curve could be started"):
        result = bifurcation_map(planar({x: p + 0.3 * q - abs(x)}), *SQUARE)
    assert not result.complete


def test_one_curve_from_a_diagram_then_the_other_from_its_end():
    system = planar(TAKENS).with_parameters(q=0.5)
    start, _ = bifurcation_diagram(system, p, -1, 1).special_points
    hopf = continue_bifurcation(system, start, *SQUARE)
    assert hopf[p] == pytest.approx(-(hopf[q] ** 2), abs=1e-12)
    (takens,) = hopf.special_points
    fold = continue_bifurcation(system, takens, *SQUARE, kind="fold")
    assert fold[p] == pytest.approx(0, abs=1e-12)
    assert (fold.end, types(fold), np.ptp(fold[q])) == ("window", ["BT"], 2)
    back = continue_bifurcation(system, fold.special_points[0], *SQUARE, kind="hopf")
    assert (back[q].min(), back[q].max()) == pytest.approx((0, 1), abs=1e-9)
    with pytest.raises(InputError, match="kind must be 'fold' or 'hopf'"):
        continue_bifurcation(system, takens, *SQUARE)
    with pytest.raises(InputError, match="outside the window"):
        continue_bifurcation(system, start, (p, -1, 1), (q, 0.6, 1))


@pytest.mark.parametrize(
    ("second", "message"),
    [
        ((p, 0, 1), "varied twice"),
        (("r", 0, 1), "unknown parameter"),
        ((q, 1, 0), "is empty"),
        ("q", "name, low, high"),
    ],
)
def test_bad_windows_are_refused(second, message):
    with pytest.raises(InputError, match=message):
        bifurcation_map(planar(TAKENS), (p, -1, 1), second)


def test_map_as_data():
    result = bifurcation_map(planar(TAKENS, units={p: "mV"}), *SQUARE)
    document = json.loads(result.to_json())
    assert [set(point["parameters"]) for point in document["special_points"]] == [{"p", "q"}]
    ends = {(branch["kind"], branch["end"]) for branch in document["branches"]}
    assert ends == {("fold", "window"), ("hopf", "bogdanov_takens")}
    data = result.to_xarray()
    assert data.sizes["point"] == sum(map(len, result.branches))
    assert (data["p"].units, int((data["special_point"] == "BT").sum())) == ("mV", 2)
    assert "2 curves, 1 special point" in repr(result)
