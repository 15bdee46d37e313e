"""Small networks for the simulator's tests."""

import numpy as np

from spiking_validation.network.description import Astrocytes, Drive, Network, Population
from spiking_validation.network.recording import record
from spiking_validation.network.simulator import Simulator

NEURON = {"tau": 0.02, "tau_ref": 0.002, "threshold": 20.0, "reset": 10.0}
ASTROCYTE = {"tau": 0.5, "tau_ref": 0.1, "threshold": 1.0, "reset": 0.2}
GLIOTRANSMISSION = {"u_0": 0.3, "tau_p": 10.0, "G": 0.5, "xi": 0.8, "u_G": 1.0}


def neurons(name, size, mean=0.0, sigma=0.0, **changes):
    return Population(name=name, size=size, drives=(Drive(mean, sigma**2),), **NEURON | changes)


def astrocytes(size, mean=0.0, sigma=0.0, **changes):
    values = ASTROCYTE | GLIOTRANSMISSION | changes
    return Astrocytes(name="G", size=size, drives=(Drive(mean, sigma**2),), **values)


def alone(population):
    if isinstance(population, Astrocytes):
        return Network(neurons=(neurons("E", 1),), astrocytes=(population,))
    return Network(neurons=(population,))


def steady_recording(network, settling, duration, **options):
    """One sample, taken after a start from spread voltages."""
    simulator = Simulator(network, 1, **options)
    for p in network.populations:
        simulator.set_voltages(p.name, simulator.rng.uniform(p.reset, p.threshold, p.size))
    record(simulator, [(settling, network)], 1)
    return record(simulator, [(duration, network)], 1)


def spikes(simulator, *stops):
    pieces = [piece for stop in stops for piece in simulator.advance(stop)]
    steps = np.concatenate([piece.spike_steps for piece in pieces])
    return steps, np.concatenate([piece.spike_cells for piece in pieces])
