"""Checks of the domain's rates, release probability and CV in one stable state."""

from collections.abc import Sequence
from dataclasses import dataclass

from meanfield import Domain
from spiking_validation.check import Check
from spiking_validation.domain.simulator import simulate_domain
from spiking_validation.domain.tolerances import TOLERANCES, caveat
from spiking_validation.experiment import Bench
from spiking_validation.progress import Progress
from spiking_validation.simulation import Run

QUANTITIES = ("nu_G", "U", "nu_N", "CV")
MEASURED_TIME = 1000.0  # s
WARM_UP = 20  # of the slowest time constant
# With fewer intervals in a run, the sample CV's bias exceeds a fifth of its tolerance.
_LEAST_SPIKES_FOR_CV = 200


@dataclass(frozen=True)
class Visit:
    """A state to measure. Runs start at u₀ or ξ, so they owe nothing to the prediction."""

    model: Domain
    label: str
    high: bool = False
    quantities: Sequence[str] = QUANTITIES
    time: float = MEASURED_TIME
    caveat: str | None = None


def check_state(visit: Visit, bench: Bench) -> dict[str, Check]:
    model = visit.model
    states = sorted(model.equilibria().stable, key=lambda state: state["U"])
    state = states[-1 if visit.high else 0]
    time = visit.time * bench.effort.length
    slowest = max(model.tau_p, model.tau_G, model.tau_N) if model.f else model.tau_N
    warm_up = WARM_UP * slowest
    quantities = [
        quantity
        for quantity in visit.quantities
        if quantity != "CV" or state["nu_N"] * time >= _LEAST_SPIKES_FOR_CV
    ]

    def experiment(seed: int, progress: Progress) -> list[float]:
        initial = {"U": model.xi} if visit.high else None
        run = Run(duration=warm_up + time, seed=seed, initial=initial)
        simulation = simulate_domain(model, run, progress)
        return [simulation.measure(quantity, warm_up) for quantity in quantities]

    seeds, rows = bench.repeat(f"{model.name}: {visit.label}", experiment)
    return {
        quantity: Check.from_samples(
            samples,
            model=model.name,
            name=f"{quantity}, {visit.label}",
            predicted=state[quantity],
            tolerance=TOLERANCES[quantity].around(state[quantity]),
            reason=TOLERANCES[quantity].reason,
            unit="Hz" if quantity.startswith("nu") else "",
            caveat=caveat(model, quantity, state) or visit.caveat,
            seeds=seeds,
            counted_over=time if quantity.startswith("nu") else None,
        )
        for quantity, samples in zip(quantities, zip(*rows, strict=True), strict=True)
    }
