"""The table of built-in models, and the functions that look a model up in it."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from continuation.errors import (
    InputError,
    check_count,
    check_name,
    check_positive,
)
from meanfield import EIG, Domain, Model, Protocol
from meanfield.dynamics import as_protocol, stable_state
from spiking_validation.domain.checks import validate_domain
from spiking_validation.domain.simulator import simulate_domain
from spiking_validation.eig.checks import validate_eig
from spiking_validation.eig.simulator import simulate_eig
from spiking_validation.experiment import FULL, QUICK, Bench, Section
from spiking_validation.progress import Progress, silent
from spiking_validation.report.report import Report
from spiking_validation.simulation import Run, Simulation

_MOST_SAMPLES = 50_000_000


@dataclass(frozen=True)
class _Entry:
    model: type[Model]
    simulate: Callable[[Any, Run, Progress], Simulation]
    validate: Callable[[Any, Bench], Section]


_TABLE = {
    entry.model.name: entry
    for entry in [
        _Entry(Domain, simulate_domain, validate_domain),
        _Entry(EIG, simulate_eig, validate_eig),
    ]
}


def model_names() -> tuple[str, ...]:
    return tuple(_TABLE)


def get_model(name: str, preset: str | None = None) -> Model:
    """A built-in model with its default parameters, or with those of a preset."""
    kind = _TABLE[check_name(name, _TABLE, "model")].model
    return kind() if preset is None else kind.preset(preset)


def simulate(
    model: Model | str,
    duration: float,
    *,
    seed: int = 0,
    start: str | None = None,
    protocol: Protocol | str | None = None,
    sample_interval: float | None = None,
    record_spikes: bool = False,
    threads: int | None = None,
    progress: Progress = silent,
) -> Simulation:
    """Run a model's spiking twin for `duration` seconds. The same seed gives the same spikes.

    Args:
        start: "low" or "high" starts in the theory's lowest or highest stable state, which are
            the same if there is only one. By default the run starts from rest.
        protocol: changes of parameters in time, or the name of one of the model's protocols.
        sample_interval: seconds between samples of the traces; by default there are 2,000.
        record_spikes: keep a network's spikes, which otherwise are only counted.
        threads: the most threads to use. The spikes do not depend on it.
        progress: is called with a description of the work and the share of it that is done.
    """
    model, duration = _as_model(model), check_positive("duration", duration)
    samples = Run.samples
    if sample_interval is not None:
        wanted = duration / check_positive("sample_interval", sample_interval)
        if wanted > _MOST_SAMPLES:
            raise InputError(
                f"sample_interval = {sample_interval:g} gives too many samples; "
                f"it must be at least {duration / _MOST_SAMPLES:g}"
            )
        samples = max(round(wanted), 1)
    run = Run(
        duration=duration,
        seed=check_count("seed", seed, 0),
        initial=None if start is None else stable_state(model, start).state,
        protocol=as_protocol(model, protocol),
        samples=samples,
        record_spikes=record_spikes,
        threads=None if threads is None else check_count("threads", threads, 1),
    )
    return _TABLE[model.name].simulate(model, run, progress)


def validate(
    *models: Model | str, full: bool = False, seed: int = 0, progress: Progress = silent
) -> Report:
    """Test each model's theory against its spikes; with no model, all built-in ones.

    `full` uses the papers' sizes. Reports with different `seed` are independent.
    """
    chosen = [_as_model(model) for model in models or model_names()]
    effort, seed = FULL if full else QUICK, check_count("seed", seed, 0)
    sections = [_TABLE[m.name].validate(m, Bench(effort, seed, progress)) for m in chosen]
    return Report(_sections=tuple(sections), seed=seed, full=full)


def _as_model(model: Model | str) -> Model:
    if isinstance(model, str):
        return get_model(model)
    if not isinstance(model, Model):
        raise InputError(f"expected a built-in model or its name, not a {type(model).__name__}")
    return model
