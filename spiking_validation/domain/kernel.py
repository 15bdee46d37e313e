"""The domain's event loop: Eqs 5-7 of De Pittà and Brunel (2022), with no time step.

Between input spikes every variable decays exponentially toward a value below threshold. So
thresholds are crossed only at input spikes, and the solution is exact.
"""

import math
from typing import NamedTuple

import numpy as np

from continuation.arrays import Floats
from continuation.jit import kernel

EVENTS = (
    "neuron_spikes",
    "calcium_spikes",
    "gliotransmitter_releases",
    "synapse_spikes",  # at one modulated synapse
    "synapse_releases",
    "unmodulated_releases",  # what the same synapse and random draws would give at u_0
)
_SPIKE, _CALCIUM, _GLIOTRANSMITTER, _INPUT, _RELEASE, _UNMODULATED = range(len(EVENTS))

# Rows of the state: each variable's value, and the time from which that value decays.
NEURON, ASTROCYTE, SYNAPSE = range(3)
VALUE, SINCE = range(2)


class Cell(NamedTuple):
    jump: float
    tau: float
    tau_ref: float
    threshold: float
    reset: float


class Circuit(NamedTuple):
    """Input rates are summed over the synapses of each group."""

    neuron: Cell
    astrocyte: Cell
    single_rate: float
    modulated_rate: float
    unmodulated_rate: float
    astrocyte_only_rate: float
    modulated_reach_astrocyte: bool
    unmodulated_reach_astrocyte: bool
    u_0: float
    u_G: float
    G: float
    xi: float
    tau_p: float


@kernel
def _decayed(state: Floats, row: int, time: float, rest: float, tau: float) -> float:
    elapsed = max(time - state[row, SINCE], 0.0)
    return rest + (state[row, VALUE] - rest) * math.exp(-elapsed / tau)


@kernel
def _receive(state: Floats, row: int, cell: Cell, time: float) -> bool:
    """Add one release to a cell, and say whether it fires."""
    if time < state[row, SINCE]:  # refractory
        return False
    voltage = _decayed(state, row, time, 0.0, cell.tau) + cell.jump
    fires = voltage >= cell.threshold
    state[row, VALUE] = cell.reset if fires else voltage
    state[row, SINCE] = time + cell.tau_ref if fires else time
    return fires


@kernel
def _log(events: Floats, count: int, time: float, kind: int) -> int:
    events[count, 0], events[count, 1] = time, kind
    return count + 1


@kernel
def advance(
    c: Circuit,
    state: Floats,
    time: float,
    stop: float,
    rng: np.random.Generator,
    events: Floats,
    samples: Floats,
    sampled: int,
    most_inputs: int,
) -> tuple[float, int, int]:
    """Run toward `stop`, pausing when `events` is full or after `most_inputs` input spikes.

    A row of `samples` is (time, v_N, v_G, ∫u dt since the last row), with the time filled in
    beforehand. Returns the time reached, the events logged and the samples complete.
    """
    total_rate = c.modulated_rate + c.unmodulated_rate + c.astrocyte_only_rate
    count = 0
    u = _decayed(state, SYNAPSE, time, c.u_0, c.tau_p)
    for _ in range(most_inputs):
        arrival = time + rng.standard_exponential() / total_rate
        while time < min(arrival, stop):
            previous, u_before = time, u
            time = min(arrival, stop, samples[sampled, 0])
            u = _decayed(state, SYNAPSE, time, c.u_0, c.tau_p)
            samples[sampled, 3] += c.u_0 * (time - previous) + c.tau_p * (u_before - u)
            if time == samples[sampled, 0]:
                samples[sampled, 1] = _decayed(state, NEURON, time, 0.0, c.neuron.tau)
                samples[sampled, 2] = _decayed(state, ASTROCYTE, time, 0.0, c.astrocyte.tau)
                sampled += 1
        if arrival >= stop:
            break

        source, draw = rng.random() * total_rate, rng.random()
        modulated = source < c.modulated_rate
        released = draw < (u if modulated else c.u_0)
        if modulated and source < c.single_rate:
            count = _log(events, count, time, _INPUT)
            if released:
                count = _log(events, count, time, _RELEASE)
            if draw < c.u_0:
                count = _log(events, count, time, _UNMODULATED)
        if released:
            on_neuron = source < c.modulated_rate + c.unmodulated_rate
            shared = c.modulated_reach_astrocyte if modulated else c.unmodulated_reach_astrocyte
            if on_neuron and _receive(state, NEURON, c.neuron, time):
                count = _log(events, count, time, _SPIKE)
            if (shared or not on_neuron) and _receive(state, ASTROCYTE, c.astrocyte, time):
                count = _log(events, count, time, _CALCIUM)
                if rng.random() < c.u_G:
                    count = _log(events, count, time, _GLIOTRANSMITTER)
                    u += c.G * (c.xi - u)
                    state[SYNAPSE, VALUE], state[SYNAPSE, SINCE] = u, time
        if count > len(events) - len(EVENTS):
            break
    return time, count, sampled


@kernel
def settle(c: Circuit, state: Floats, time: float) -> None:
    """Bring every variable up to `time`, before the parameters change."""
    for row, rest, tau in (
        (NEURON, 0.0, c.neuron.tau),
        (ASTROCYTE, 0.0, c.astrocyte.tau),
        (SYNAPSE, c.u_0, c.tau_p),
    ):
        state[row, VALUE] = _decayed(state, row, time, rest, tau)
        state[row, SINCE] = max(time, state[row, SINCE])
