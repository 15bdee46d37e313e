"""Drawing the synapses, in pieces short enough for progress and Ctrl-C."""

from collections.abc import Callable, Iterator

import numpy as np
from numpy.typing import NDArray

from spiking_validation.network.compiling import lean_kernel
from spiking_validation.network.description import Network, Projection
from spiking_validation.network.draws import uniform, word
from spiking_validation.network.state import Indices, Wiring

_SYNAPSES_PER_CALL = 1_000_000


def index_type(network: Network) -> np.dtype:
    largest = max([network.neuron_count, *(population.size for population in network.astrocytes)])
    return np.dtype(np.uint16 if largest <= 2**16 else np.uint32)


def wire(
    network: Network, seeds: np.random.SeedSequence, report: Callable[[float], None]
) -> Wiring:
    """Rows and synapses follow the order of the projections."""
    projections, sizes = network.projections, network.sizes
    counts = [network.synapse_count(projection) for projection in projections]
    tied = sum(count for count, p in zip(counts, projections, strict=True) if p.tie)
    wiring = Wiring(
        row_starts=np.zeros(1 + sum(sizes[p.source] for p in projections), np.int64),
        targets=np.empty(sum(counts), index_type(network)),
        owners=np.empty(tied, index_type(network)),
    )
    done = 0
    for synapses in _fill(network, wiring, seeds):
        done += synapses
        report(done / (2 * sum(counts) + tied or 1))
    return wiring


def _fill(network: Network, wiring: Wiring, seeds: np.random.SeedSequence) -> Iterator[int]:
    keys = seeds.generate_state(2 * len(network.projections), np.uint64).reshape(-1, 2)
    row, first_owner = 0, 0
    for projection, (source_key, owner_key) in zip(network.projections, keys, strict=True):
        sources, count = network.sizes[projection.source], network.synapse_count(projection)
        # The same draws are made twice, to size the rows and to fill them, so none is stored.
        ends = wiring.row_starts[row + 1 : row + 1 + sources]
        yield from _connect(network, projection, source_key, ends, wiring.targets[:0])
        ends[:] = wiring.row_starts[row] + np.cumsum(ends) - ends
        yield from _connect(network, projection, source_key, ends, wiring.targets)
        row += sources
        if projection.tie:
            owners = wiring.owners[first_owner : first_owner + count]
            astrocytes = network.sizes[projection.tie.astrocytes]
            for start in range(0, count, _SYNAPSES_PER_CALL):
                stop = min(start + _SYNAPSES_PER_CALL, count)
                _deal(owner_key, owners, astrocytes, start, stop)
                yield stop - start
            first_owner += count


def _connect(
    network: Network, projection: Projection, key: np.uint64, ends: NDArray[np.int64], out: Indices
) -> Iterator[int]:
    first_source, in_degree = network.cells(projection.source).start, projection.in_degree
    taken_by = np.full(len(ends), -1, np.int32)
    piece = max(_SYNAPSES_PER_CALL // max(in_degree, 1), 1)
    for cells in map(network.cells, projection.targets):
        for start in range(cells.start, cells.stop, piece):
            stop = min(start + piece, cells.stop)
            _choose_sources(key, start, stop, first_source, in_degree, taken_by, ends, out)
            yield (stop - start) * in_degree


@lean_kernel
def _choose_sources(
    key: np.uint64,
    start: int,
    stop: int,
    first_source: int,
    in_degree: int,
    taken_by: NDArray[np.int32],
    ends: NDArray[np.int64],
    out: Indices,
) -> None:
    """Floyd's sampling without replacement. Moves the rows' ends; fills `out` unless empty."""
    for target in range(start, stop):
        own_key, itself = word(key, target), target - first_source
        recurrent = 0 <= itself < len(ends)
        candidates = len(ends) - recurrent
        for last in range(candidates - in_degree, candidates):
            choice = int(uniform(own_key, last) * (last + 1))
            if taken_by[choice] == target:
                choice = last
            taken_by[choice] = target
            source = choice + (recurrent & (choice >= itself))
            if len(out):
                out[ends[source]] = target
            ends[source] += 1


@lean_kernel
def _deal(key: np.uint64, owners: Indices, astrocytes: int, start: int, stop: int) -> None:
    """Deal synapses to the astrocytes in turn, shuffling as Fisher and Yates do."""
    for synapse in range(start, stop):
        other = int(uniform(key, synapse) * (synapse + 1))
        owners[synapse] = owners[other]
        owners[other] = synapse % astrocytes
