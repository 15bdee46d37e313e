"""Starting a network in the steady state that belongs to given release probabilities."""

import dataclasses
import math
from collections.abc import Callable, Mapping

import numpy as np

from spiking_validation.network.description import Astrocytes, Network
from spiking_validation.network.simulator import Simulator

# In the neurons' time constants.
_SETTLING, _MEASURING = 5, 10


def warm_start(
    simulator: Simulator, u: Mapping[str, float], report: Callable[[float], None]
) -> None:
    """Let the neurons settle with each population's `u` held, then spread the astrocytes' phases.

    Astrocytes are too slow to settle in that time, and would keep a common phase for long.
    """
    network, clock = simulator.network, simulator.clock
    for name, value in u.items():
        simulator.set_u(name, value)
    held = tuple(dataclasses.replace(p, u_0=u[p.name], G=0.0) for p in network.astrocytes)
    simulator.retune(dataclasses.replace(network, astrocytes=held))
    for p in network.neurons:
        simulator.set_voltages(p.name, simulator.rng.uniform(p.reset, p.threshold, p.size))

    tau = max(population.tau for population in network.neurons)
    tau_steps = clock.stride * math.ceil(tau / clock.step / clock.stride)
    start, steps = simulator.step, (_SETTLING + _MEASURING) * tau_steps
    counts = np.zeros(len(network.populations))
    for stop in (start + _SETTLING * tau_steps, start + steps):
        counts[:] = 0
        for activity in simulator.advance(stop):
            counts += activity.counts.sum(axis=0)
            report((simulator.step - start) / steps)
    seconds = _MEASURING * tau_steps * clock.step
    rates = {p.name: n / p.size / seconds for p, n in zip(network.populations, counts, strict=True)}

    simulator.retune(network)
    for astrocytes in network.astrocytes:
        simulator.set_u(astrocytes.name, u[astrocytes.name])
        _spread(simulator, astrocytes, *_input(network, astrocytes, u[astrocytes.name], rates))


def _input(
    network: Network, astrocytes: Astrocytes, u: float, rates: Mapping[str, float]
) -> tuple[float, float]:
    """The mean and variance of an astrocyte's voltage if it had no threshold."""
    mean = sum(drive.share * drive.mean for drive in astrocytes.drives)
    variance = sum(drive.share * drive.variance for drive in astrocytes.drives) / 2
    for projection in network.projections:
        if (tie := projection.tie) and tie.astrocytes == astrocytes.name:
            spikes = rates[projection.source] * network.synapse_count(projection) / astrocytes.size
            releases = (
                spikes * astrocytes.tau * (u if tie.modulated else projection.release_probability)
            )
            mean += tie.weight * releases
            variance += tie.weight**2 * releases / 2
    return mean, variance


def _spread(simulator: Simulator, p: Astrocytes, mean: float, variance: float) -> None:
    if mean <= p.threshold:
        voltages = simulator.rng.normal(mean, math.sqrt(variance), p.size)
        simulator.set_voltages(p.name, p.threshold - abs(p.threshold - voltages))
        return
    # Evenly in time around the cycle that the mean input alone would drive.
    rise = p.tau * math.log((mean - p.reset) / (mean - p.threshold))
    phases = (simulator.rng.permutation(p.size) + 0.5) / p.size
    since_free = phases * (rise + p.tau_ref) - p.tau_ref
    voltages = mean + (p.reset - mean) * np.exp(-np.maximum(since_free, 0) / p.tau)
    simulator.set_voltages(p.name, voltages, refractory=np.maximum(-since_free, 0))
