"""De Pittà and Brunel (2022), Figs 3f, S4 and S5: one memory, in spikes and in rate equations."""

from pathlib import Path

import matplotlib.pyplot as plt

from meanfield import EIG, simulate_rates
from spiking_validation import simulate

NOISY = EIG.preset("glial-noise")
# For each figure: the protocol, its length in s, the network, and the one to compare with.
FIGURES = {
    "3f": ("cue-reset", 35, ("with glia", EIG()), ("without glia", EIG.preset("no-glia"))),
    "S4": (
        "read-out",
        20,
        ("with glia", EIG.preset("activity-silent")),
        ("without glia", EIG(rho=1, G=0)),
    ),
    "S5": (
        "read-out-reset",
        55,
        ("with glial noise", NOISY),
        ("without glial noise", NOISY.with_parameters(rho_G=0)),
    ),
}

for name, (protocol, duration, *networks) in FIGURES.items():
    figure, (raster, *axes) = plt.subplots(4, figsize=(8, 8), sharex=True, layout="constrained")
    for (label, model), color in zip(networks, ("#D55E00", "#0072B2"), strict=True):
        run = simulate(
            model,
            duration,
            seed=1,
            protocol=protocol,
            sample_interval=duration / 250,
            record_spikes=True,
        )
        theory = simulate_rates(model, duration, protocol=protocol)
        if label == networks[0][0]:
            run.plot("raster", ax=raster)
        for state, ax in zip(("nu_N", "nu_G", "U"), axes, strict=True):
            run.plot(state, ax=ax).lines[-1].set(color=color, label=f"spikes, {label}")
            theory.plot(state, ax=ax, color="black").lines[-1].set(linestyle="--", linewidth=0.8)
    axes[0].lines[-1].set_label("rate equations")
    raster.label_outer()
    for ax in axes:
        ax.label_outer()
        ax.autoscale(axis="y")
        if ax.get_legend():
            ax.get_legend().remove()
    entries = axes[0].get_legend_handles_labels()
    figure.legend(*entries, loc="outside lower center", ncols=3, frameon=False)
    figure.align_ylabels()
    figure.savefig(Path(__file__).with_name(f"eig_fig{name}.png"), dpi=110)
