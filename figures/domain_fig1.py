"""De Pittà and Brunel (2022), Fig. 1c-e: the parts of the neuron-astrocyte domain."""

from pathlib import Path

import matplotlib.pyplot as plt

from meanfield import Domain
from spiking_validation import simulate

BLUE, VERMILION, GREEN, ORANGE, PURPLE = "#0072B2", "#D55E00", "#009E73", "#E69F00", "#CC79A7"


def raster(ax, run, rows):
    for row, (events, color) in enumerate(rows.values()):
        ax.vlines(run.events[events], row - 0.35, row + 0.35, color=color, linewidth=0.9)
    ax.set_yticks(range(len(rows)), rows, fontsize="small")
    ax.set_ylim(len(rows) - 0.4, -0.6)
    ax.tick_params(left=False, labelbottom=False, bottom=False)
    ax.spines[:].set_visible(False)


figure, (top, bottom) = plt.subplots(
    2, 3, figsize=(12, 4.2), sharex="col", height_ratios=[1, 2], layout="constrained"
)

run = simulate(Domain.preset("fig1c"), 0.5, seed=1, sample_interval=1e-4)
rows = {
    "input spikes": ("synapse_spikes", "black"),
    "releases": ("synapse_releases", BLUE),
    "output spikes": ("neuron_spikes", VERMILION),
}
raster(top[0], run, rows)
run.plot("v_N", ax=bottom[0]).axhline(run.model.v_threshold_N, color="grey", linestyle=":")

run = simulate(Domain.preset("fig1d"), 6, seed=1)
rows = {
    "calcium spikes": ("calcium_spikes", PURPLE),
    "gliotransmitter": ("gliotransmitter_releases", ORANGE),
}
raster(top[1], run, rows)
run.plot("v_G", ax=bottom[1]).axhline(run.model.v_threshold_G, color="grey", linestyle=":")

run = simulate(Domain.preset("fig1e"), 12, seed=1)
rows = {
    "input spikes": ("synapse_spikes", "black"),
    "releases, with glia": ("synapse_releases", BLUE),
    "releases, without": ("unmodulated_releases", GREEN),
}
raster(top[2], run, rows)
run.plot("U", ax=bottom[2]).axhline(run.model.u_0, color=GREEN, linestyle="--")

for ax, title in zip(top, ["c  Neuron", "d  Astrocyte", "e  Modulated synapse"], strict=True):
    ax.set_title(title, loc="left")
figure.savefig(Path(__file__).with_suffix(".png"), dpi=130)
