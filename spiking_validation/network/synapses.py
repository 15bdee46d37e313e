"""Delivering a window's spikes: only the rows of neurons that fired are touched."""

from numpy import float32, uint32, uint64

from spiking_validation.network.compiling import lean_kernel
from spiking_validation.network.draws import CERTAIN, fill_chances, word
from spiking_validation.network.state import Scratch, Spikes, Synapses, Table, Wiring


@lean_kernel
def deliver(
    synapses: Synapses,
    wiring: Wiring,
    blocks: Table,
    spikes: Spikes,
    start: int,
    stop: int,
    thread: int,
    threads: int,
    scratch: Scratch,
) -> int:
    """Deliver this thread's share of the spikes of steps `start` to `stop`; count the synapses.

    Threads share out the steps of arrival. So each sum of jumps is made by one thread, in the
    order that a single thread would use, and is rounded alike.
    """
    targets, owners, draws = wiring.targets, wiring.owners, scratch.draws
    arriving, chances, tallies = synapses.arriving, synapses.chances, synapses.tallies
    work = 0
    for step in range(start, stop):
        key = word(synapses.key, step)
        for index in range(len(synapses.projections)):
            projection = synapses.projections[index]
            weight, chance = projection.weight, uint32(projection.chance)
            tie_offset, first_tally = uint64(projection.tie_offset), uint64(projection.first_tally)
            first_astrocyte, lane = uint64(projection.first_astrocyte), uint64(thread)
            for block in range(projection.first_block, projection.end_block):
                first = blocks[block].first
                for spike in range(first, first + spikes.counts[step - start, block]):
                    late = spikes.phases[step - start, spike] >= 0.5
                    arrival = step + late + projection.delay_steps
                    if arrival % threads != thread:
                        continue
                    slot = uint64(arrival % len(arriving))
                    row = projection.row_offset + spikes.cells[step - start, spike]
                    count = wiring.row_starts[row + 1] - wiring.row_starts[row]
                    work += count
                    # Unsigned indices spare the test for a negative one.
                    begin, size = uint64(wiring.row_starts[row]), uint64(count)
                    tied = begin + tie_offset
                    if projection.modulated or chance < CERTAIN:
                        fill_chances(word(key, row), scratch.draw_pairs, count)
                    if projection.modulated:
                        for k in range(size):
                            owner = owners[tied + k]
                            released = draws[k] < chances[first_astrocyte + owner]
                            arriving[slot, targets[begin + k]] += weight * float32(released)
                            tallies[lane, first_tally + owner] += released
                    elif chance < CERTAIN:
                        for k in range(size):
                            released = draws[k] < chance
                            arriving[slot, targets[begin + k]] += weight * float32(released)
                            if projection.astrocytes:
                                tallies[lane, first_tally + owners[tied + k]] += released
                    elif projection.astrocytes:
                        for k in range(size):
                            arriving[slot, targets[begin + k]] += weight
                            tallies[lane, first_tally + owners[tied + k]] += 1
                    else:
                        for k in range(size):
                            arriving[slot, targets[begin + k]] += weight
    return work
