import json
import re

import pytest

from meanfield import Domain
from spiking_validation import catalog, validate
from spiking_validation.domain import hysteresis, steady_states
from spiking_validation.domain.steady_states import Visit, check_state
from spiking_validation.experiment import Bench, Effort
from spiking_validation.progress import silent

BRIEF = Effort(seeds=5, length=0.3)


@pytest.fixture(scope="module")
def report():
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(catalog, "QUICK", BRIEF)
        return validate("domain")


def verdicts(report, start):
    return {check.verdict for check in report.checks if check.name.startswith(start)}


def test_the_theory_holds_except_for_the_neurons_rate(report):
    assert report.passed
    for start in ("nu_G, high", "U, high", "U, low", "nu_s, lower end", "nu_N, control"):
        assert verdicts(report, start) == {"agrees"}, start
    assert verdicts(report, "nu_N, low") == {"disagrees"}
    assert all("small jumps" in check.caveat for check in report.checks if check.expected)
    assert not any(c.caveat for c in report.checks if "control" in c.name or c.name[0] == "U")


def test_experiments_share_no_seed(report):
    groups = {check.seeds for check in report.checks}
    assert len({seed for seeds in groups for seed in seeds}) == BRIEF.seeds * len(groups)


def simulate_instead(monkeypatch, module, **changes):
    """Make every prediction wrong, by simulating another model than the one analysed."""
    real = module.simulate_domain
    monkeypatch.setattr(
        module,
        "simulate_domain",
        lambda model, *rest: real(model.with_parameters(**changes), *rest),
    )


def test_state_checks_fail_on_a_wrong_prediction(monkeypatch):
    simulate_instead(monkeypatch, steady_states, xi=0.9)
    checks = check_state(Visit(Domain(nu_s=6.5), "", high=True), Bench(BRIEF, 0, silent))
    assert {name: check.verdict for name, check in checks.items()} == dict.fromkeys(
        ("nu_G", "U", "nu_N", "CV"), "disagrees"
    )
    assert checks["U"].failed


@pytest.mark.parametrize("changes", [{"W": 1.6e-3}, {"W": 0}], ids=["shifted loop", "no loop"])
def test_loop_checks_fail_on_a_wrong_prediction(monkeypatch, changes):
    simulate_instead(monkeypatch, hysteresis, **changes)
    folds = Domain().diagram().special_points
    sweep = hysteresis.check_loop(Domain(), *folds, Bench(BRIEF, 0, silent))
    assert [check.failed for check in sweep.checks] == [True, True]


def test_the_page_is_self_contained_and_holds_the_same_data(report, tmp_path):
    page = report.save(tmp_path / "folder").read_text(encoding="utf-8")
    assert re.findall("<h2>(.*)</h2>", page) == [
        "Verdicts",
        "Plots",
        "Parameters",
        "Seeds",
        "Versions",
    ]
    links = re.findall('(?:src|href)="(.{1,5})', page)
    assert links.count("data:") == 3
    assert all(link.startswith(("data:", "#")) for link in links)
    embedded = json.loads(re.search('id="data">(.*)</script>', page)[1])
    assert embedded == json.loads((tmp_path / "folder" / "report.json").read_text())
    assert [c["measured"] for c in embedded["checks"]] == [c.measured for c in report.checks]
    assert report.to_xarray()["verdict"].values.tolist() == [c.verdict for c in report.checks]
