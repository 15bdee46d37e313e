"""The spiking EI+G network: Eqs 8-10 of De Pittà and Brunel (2022), run through a protocol."""

from collections.abc import Mapping
from functools import partial

from continuation.errors import InputError, check_name, check_number
from meanfield import EIG
from spiking_validation.network.description import (
    Astrocytes,
    Drive,
    Network,
    Population,
    Projection,
    Tie,
)
from spiking_validation.network.recording import record
from spiking_validation.network.simulator import Simulator
from spiking_validation.network.tables import Clock
from spiking_validation.network.warm_start import warm_start
from spiking_validation.progress import Progress
from spiking_validation.simulation import Raster, Run, Simulation

_STRUCTURAL = ("structure", "N_E", "N_I", "N_G", "C_E", "C_I", "delay")


def simulate_eig(model: EIG, run: Run, progress: Progress) -> Simulation:
    """Of `run.initial` only the U entries are used: the rates follow from them."""
    network = eig_network(model)
    segments = [
        (stop, eig_network(_same_structure(model, changed)))
        for stop, changed in run.protocol._segments(model, run.duration)
    ]
    initial_u = None if run.initial is None else _initial_u(model, run.initial)
    # Building and settling are brief, and must not move a bar that stands for the whole run.
    simulator = Simulator(
        network,
        run.seed,
        clock=Clock.suiting(network, *(changed for _, changed in segments)),
        threads=run.threads,
        record_spikes=run.record_spikes,
        report_building=lambda _: progress(f"Simulating {model.name}", 0.0),
    )
    if initial_u is not None:
        warm_start(simulator, initial_u, lambda _: progress(f"Simulating {model.name}", 0.0))
    recording = record(
        simulator, segments, run.samples, partial(progress, f"Simulating {model.name}")
    )

    traces, excitatory = {}, model.N_E / (model.N_E + model.N_I)
    for suffix in model._suffixes:
        nu_E, nu_I, nu_G = (recording.rates[kind + suffix] for kind in "EIG")
        traces["nu_N" + suffix] = excitatory * nu_E + (1 - excitatory) * nu_I
        traces["nu_G" + suffix] = nu_G
        traces["U" + suffix] = recording.u["G" + suffix]
    populations = {p.name: network.cells(p.name) for p in network.neurons}
    raster = Raster(recording.spike_times, recording.spike_cells, populations)
    return Simulation(
        model=model,
        events={"neuron_spikes": raster.times} if run.record_spikes else {},
        time=recording.time,
        traces=traces,
        raster=raster if run.record_spikes else None,
        _run=run,
    )


def eig_network(m: EIG) -> Network:
    """Populations E, I and G, with the suffixes of the model's subnetworks."""
    _check_sizes(m)
    suffixes = m._suffixes
    return Network(
        neurons=tuple(_neurons(m, kind, suffix) for suffix in suffixes for kind in "EI"),
        astrocytes=tuple(_astrocytes(m, suffix) for suffix in suffixes),
        projections=tuple(
            projection
            for source in suffixes
            for target in suffixes
            for projection in _projections(m, source, target)
        ),
    )


def _neurons(m: EIG, kind: str, suffix: str) -> Population:
    def drive(rho: float, share: float) -> Drive:
        return Drive(rho * m.v_threshold_N, m.J * rho * m.v_threshold_N, share)

    cue = getattr(m, "cue" + suffix) if suffix else 0.0
    return Population(
        name=kind + suffix,
        size=getattr(m, "N_" + kind) // len(m._suffixes),
        tau=m.tau_N,
        tau_ref=m.tau_ref_N,
        threshold=m.v_threshold_N,
        reset=m.v_reset_N,
        drives=(drive(m.rho, 1.0), drive(cue, m.cued_fraction)),
    )


def _astrocytes(m: EIG, suffix: str) -> Astrocytes:
    return Astrocytes(
        name="G" + suffix,
        size=m.N_G // len(m._suffixes),
        tau=m.tau_G,
        tau_ref=m.tau_ref_G,
        threshold=m.v_threshold_G,
        reset=m.v_reset_G,
        drives=(Drive(m.rho_G * m.v_threshold_G, m.W * m.rho_G * m.v_threshold_G),),
        u_0=m.u_0,
        tau_p=m.tau_p,
        G=m.G,
        xi=m.xi,
        u_G=m.u_G,
    )


def _projections(m: EIG, source: str, target: str) -> tuple[Projection, Projection]:
    """From the E and the I neurons of one subnetwork to all neurons of one."""
    parts, within = len(m._suffixes), source == target
    g_W = m.g_J if m.glial_inhibition == "g_J" else m.g_W
    between = partial(Projection, targets=("E" + target, "I" + target), delay=m.delay)
    return (
        between(
            source="E" + source,
            in_degree=m.C_E // parts,
            weight=m.J,
            release_probability=1.0 if within else m.u_0,
            tie=Tie("G" + source, m.W, modulated=True) if within else None,
        ),
        between(
            source="I" + source,
            in_degree=m.C_I // parts,
            weight=-m.g_J * m.J,
            tie=Tie("G" + source, g_W * m.W) if within else None,
        ),
    )


def _check_sizes(m: EIG) -> None:
    for name in ("N_E", "N_I", "N_G", "C_E", "C_I"):
        if getattr(m, name) % len(m._suffixes):
            raise InputError(f"{name} = {getattr(m, name)} must be even for structure = split")
    for kind, inputs, size in (("E", m.C_E, m.N_E), ("I", m.C_I, m.N_I)):
        if inputs >= size:
            raise InputError(
                f"C_{kind} = {inputs} must be below N_{kind} = {size}, "
                "since a neuron's inputs come from different other neurons"
            )


def _same_structure(model: EIG, changed: EIG) -> EIG:
    for name in _STRUCTURAL:
        if getattr(changed, name) != getattr(model, name):
            raise InputError(
                f"a protocol cannot change {name}, which is fixed once a network is built"
            )
    return changed


def _initial_u(model: EIG, initial: Mapping[str, float]) -> dict[str, float]:
    for name in initial:
        check_name(name, model._states, "state")
    values = {}
    for suffix in model._suffixes:
        name = "U" + suffix
        if name not in initial:
            raise InputError(f"the initial state must give {name}")
        # A computed equilibrium may overshoot its bounds by rounding.
        value = check_number(name, initial[name])
        if not -1e-9 <= value <= 1 + 1e-9:
            raise InputError(f"{name} = {value:g} must be from 0 to 1")
        values["G" + suffix] = min(max(value, 0.0), 1.0)
    return values
