"""Maps of the built-in models, against folds from separate quadrature and root finding."""

import json

import numpy as np
import pytest

from continuation import InputError
from gliafield.commands import diagram
from gliafield.options import ModelOptions
from meanfield import EIG, Domain
from tests.continuation.test_maps_regions import shading


def on_top_edge(result):
    (first, _), (second, (_, top)) = result.windows.items()
    return sorted(np.concatenate([c[first][c[second] == top] for c in result.branches]))


@pytest.mark.parametrize(
    ("model", "first", "second", "folds"),
    [
        (Domain(), ("nu_s", 0, 20), ("f", 0, 0.8), [3.397774507, 4.161068032]),
        (Domain(), ("nu_s", 0, 20), ("G", 0, 0.5), [3.377779047, 6.516812836]),
        (EIG(), ("rho", 0, 4), ("g_J", 0, 5), [1.398715868, 2.453135262]),
    ],
)
def test_fold_curves_end_on_the_known_folds(model, first, second, folds):
    result = model.map(first, second)
    assert result.complete
    assert on_top_edge(result) == pytest.approx(folds, abs=1e-8)


def test_steep_astrocyte_in_a_wide_window():
    result = Domain().map(("nu_s", 0, 100), ("W", 0, 0.005))
    assert [curve.end for curve in result.branches] == ["window", "window"]


def test_shading_of_the_split_network_agrees_with_a_direct_search():
    result = EIG(structure="split").map(("g_J", 1.5, 6), ("rho", 1, 3))
    assert result.complete
    points = [(1.55, 2.9), (1.9, 2.5), (2.6, 2.6), (4, 2), (5.5, 1.2)]
    counts = [result.stable_count(*point) for point in points]
    assert len(set(counts)) > 2
    assert [int(label[0]) for label in shading(result, points)] == counts


def test_a_choice_cannot_be_varied():
    with pytest.raises(InputError, match="gliotransmission is a choice"):
        Domain().map(("nu_s", 0, 20), ("gliotransmission", 0, 1))


def test_command_prints_the_map(capsys):
    vary = [("nu_s", 6.0, 8.0), ("xi", 0.3, 0.6)]
    assert diagram("domain", vary=vary, options=ModelOptions(json=True)) == 0
    document = json.loads(capsys.readouterr().out)
    assert [point["type"] for point in document["special_points"]] == ["CP"]
    assert [(b["kind"], b["end"]) for b in document["branches"]] == [("fold", "window")]


@pytest.mark.parametrize(("names", "message"), [("f f", "varied twice"), ("f G xi", "3 times")])
def test_command_refuses_other_than_two_parameters(names, message):
    with pytest.raises(InputError, match=message):
        diagram("domain", vary=[(name, 0.0, 1.0) for name in names.split()])
