import dataclasses
import math
import pickle

import numpy as np
import pytest

from continuation import InputError, UnknownNameError
from continuation.testing import assert_bistable, assert_stable_count
from meanfield import Domain
from tests.meanfield import siegert_reference as reference

ASTROCYTE = {"tau_m": 0.5, "tau_ref": 0.1, "v_threshold": 1.0, "v_reset": 0.2}


def astrocyte_rate(releases):
    mu = releases * 1.8e-3 * 0.5
    return float(reference.rate(mu, math.sqrt(1.8e-3 * mu), **ASTROCYTE))


@pytest.mark.parametrize(
    ("changes", "folds"),
    [
        ({}, [5.436439211, 6.657708851]),
        ({"f": 0.8}, [3.397774507, 4.161068032]),
        ({"G": 0.5}, [3.377779047, 6.516812836]),
        ({"G": 1.0, "u_G": 0.5}, [3.377779047, 6.516812836]),
        ({"astrocyte_drive": "all"}, [3.183351215, 3.357112273]),
    ],
)
def test_folds_match_the_reference(changes, folds):
    diagram = Domain(**changes).diagram()
    assert [point.type for point in diagram.special_points] == ["LP", "LP"]
    assert [point["nu_s"] for point in diagram.special_points] == pytest.approx(folds, abs=1e-9)
    assert [point["loop_gain"] for point in diagram.special_points] == pytest.approx([1, 1])


@pytest.mark.parametrize("window", [(0, 10), (0, 1000), (5.4, 6.7), (1e-6, 50)])
def test_folds_do_not_depend_on_the_window(window):
    diagram = Domain().diagram("nu_s", *window)
    assert [branch.end for branch in diagram.branches] == ["window"]
    assert diagram.multistable_ranges == (pytest.approx((5.436439211, 6.657708851), abs=1e-9),)


def test_a_fold_is_the_same_point_in_another_parameter():
    folds = Domain(nu_s=4.161068032).diagram("f", 0, 1).special_points
    assert folds[-1]["f"] == pytest.approx(0.8, abs=1e-9)


@pytest.mark.parametrize(
    "window", [("G", 0, 1), ("xi", 0, 1), ("u_0", 0, 1), ("tau_p", 0.01, 100), ("W", 0, 0.01)]
)
def test_diagrams_in_other_parameters_hold_all_three_states(window):
    name, model = window[0], Domain()
    diagram = model.diagram(*window)
    assert diagram.complete
    sides = [np.sign(branch[name] - getattr(model, name)) for branch in diagram.branches]
    assert sum(np.count_nonzero(np.diff(side[side != 0])) for side in sides) == 3


def test_the_three_states():
    low, middle, high = Domain(nu_s=6).equilibria()
    assert [low.stable, middle.stable, high.stable] == [True, False, True]
    assert (high["nu_G"], high["U"]) == pytest.approx((1.538, 0.5174), abs=5e-4)
    for state in (low, middle, high):
        assert state["nu_G"] == pytest.approx(astrocyte_rate(3000 * state["U"]), rel=1e-10, abs=0)


def test_the_stability_condition_agrees_with_the_eigenvalues():
    (branch,) = Domain().diagram().branches
    regular = np.abs(branch["loop_gain"] - 1) > 1e-9
    assert np.array_equal((branch["loop_gain"] < 1)[regular], branch.stable[regular])
    assert 0 < branch.stable.sum() < len(branch)


def test_the_low_branch_is_followed_far_below_rounding():
    (branch,) = Domain().diagram().branches
    assert min(branch[name].min() for name in ("nu_N", "nu_G")) >= 0
    rows = np.flatnonzero((branch["nu_s"] > 2.3) & (branch["nu_s"] < 3.6))
    expected = [astrocyte_rate(150 * rate) for rate in branch["nu_s"][rows]]
    assert min(expected) < 1e-150
    assert branch["nu_G"][rows] == pytest.approx(expected, rel=1e-9, abs=0)


def test_the_graphical_solution_crosses_the_diagonal_at_the_states():
    model, rates = Domain(), np.linspace(0, 3, 3001)
    crossings = rates[np.flatnonzero(np.diff(model.astrocyte_response(rates) > rates))]
    assert crossings == pytest.approx([state["nu_G"] for state in model.equilibria()], abs=1e-3)


def test_only_feedback_is_bistable():
    assert_bistable(Domain().system())
    for preset in ("feedforward", "no-gliotransmission"):
        assert_stable_count(Domain.preset(preset).system(), 1)
    (silent,) = Domain(gliotransmission="none", nu_s=10).equilibria()
    assert silent["U"] == pytest.approx(0.3)
    (driven,) = Domain(gliotransmission="feedforward", nu_s=10, f=0.25).equilibria()
    rate = astrocyte_rate(750 * 0.3 * 10)
    assert driven["U"] == pytest.approx((0.3 + 0.4 * rate) / (1 + 0.5 * rate))


@pytest.mark.parametrize(
    ("changes", "error", "message"),
    [
        ({"nu_S": 1}, UnknownNameError, "'nu_S'; the nearest is 'nu_s'"),
        ({"tau_p": -1}, InputError, "tau_p = -1 must be above 0"),
        ({"v_reset_N": 21}, InputError, "v_reset_N = 21 must be below v_threshold_N = 20"),
        ({"G": math.nan}, InputError, "G = nan must be a finite number"),
        ({"f": 1.5}, InputError, "f = 1.5 must be from 0 to 1"),
        ({"N": 10.5}, InputError, "N = 10.5 must be a whole number"),
        ({"gliotransmission": "fedback"}, UnknownNameError, "the nearest is 'feedback'"),
        ({"nu_a": 3}, InputError, "needs gliotransmission = feedforward"),
    ],
)
def test_bad_parameters_are_named(changes, error, message):
    with pytest.raises(error, match=message):
        Domain(**changes)
    with pytest.raises(error, match=message):
        Domain().with_parameters(**changes)


def test_a_window_may_not_leave_the_valid_range():
    with pytest.raises(InputError, match="tau_p = -1 must be above 0"):
        Domain().diagram("tau_p", -1, 5)
    with pytest.raises(InputError, match="must be below v_threshold_G"):
        Domain().system().with_parameters(v_reset_G=2)


def test_models_are_frozen_values_and_results_can_be_pickled():
    with pytest.raises(dataclasses.FrozenInstanceError):
        Domain().nu_s = 3
    assert pickle.loads(pickle.dumps(Domain(f=0.8))) == Domain(f="0.8")
    diagram = Domain().diagram()
    assert pickle.loads(pickle.dumps(diagram)).to_dict() == diagram.to_dict()
