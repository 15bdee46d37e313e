"""De Pittà and Brunel (2022), Fig. 2: working memory in the neuron-astrocyte domain."""

from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np

from meanfield import Domain
from spiking_validation import simulate

CIRCUITS = {"no-gliotransmission": "#0072B2", "feedforward": "#009E73", "feedback": "#D55E00"}

figure = plt.figure(figsize=(12, 8.6), layout="constrained")
cues, theory = figure.subfigures(2, height_ratios=[1.15, 1])

axes = cues.subplots(3, 3, sharex=True, sharey="row", height_ratios=[2, 2, 1])
for letter, preset, (release, rate, raster) in zip("abc", CIRCUITS, axes.T, strict=True):
    run = simulate(Domain.preset(preset), 45, seed=1, protocol="cue")
    run.plot("U", ax=release).set(ylim=(0.27, 0.57), ylabel="$u$")
    for time in run.events["gliotransmitter_releases"]:
        release.plot(time, 0.56, "|", color="#E69F00")
    release.set_title(f"{letter}  {preset.replace('-', ' ').capitalize()}", loc="left")
    rate.stairs([run.measure("nu_N", t, t + 1) for t in range(45)], color="#0072B2", baseline=None)
    rate.set(yscale="symlog", ylim=(-0.1, 600), ylabel=r"$\nu_N$ (Hz)")
    rate.yaxis.set_major_formatter("{x:g}")
    rate.spines[["top", "right"]].set_visible(False)
    raster.vlines(run.events["neuron_spikes"], 0, 1, color="black", linewidth=0.15)
    raster.set(yticks=[], xlabel="Time (s); the cue is shaded", ylabel="Spikes")
    raster.spines[["top", "right", "left"]].set_visible(False)
    for ax in (release, rate, raster):
        ax.label_outer()

graphical, *panels = theory.subplots(1, 4)
nu_G = np.linspace(0, 3, 400)
graphical.plot(nu_G, nu_G, color="grey", linewidth=0.8)
for nu_s, color in {5.0: "#56B4E9", 6.0: "#D55E00", 7.0: "#CC79A7"}.items():
    model = Domain(nu_s=nu_s)
    graphical.plot(nu_G, model.astrocyte_response(nu_G), color, label=rf"$\nu_s$ = {nu_s:g} Hz")
    for state in model.equilibria():
        face = color if state.stable else "white"
        graphical.plot(state["nu_G"], state["nu_G"], "o", color=color, markerfacecolor=face)
graphical.set(xlabel=r"$\nu_G$ (Hz)", ylabel=r"$\Phi_G(U(\nu_G))$ (Hz)")
graphical.spines[["top", "right"]].set_visible(False)
graphical.legend(frameon=False, fontsize="small", loc="upper left")

for preset, color in CIRCUITS.items():
    diagram = Domain.preset(preset).diagram()
    starts = [(nu_s, "low") for nu_s in (3, 4, 5, 6, 7, 8, 9)] + [(5.7, "high"), (6.4, "high")]
    for name, ax in zip(["nu_G", "U", "nu_N"], panels, strict=True):
        diagram.plot(name, ax=ax, color=color, label=preset.replace("-", " "))
    for nu_s, start in starts:
        model = Domain.preset(preset).with_parameters(nu_s=nu_s)
        runs = [simulate(model, 100, seed=seed, start=start).rates for seed in range(5)]
        for name, ax in zip(["nu_G", "U", "nu_N"], panels, strict=True):
            values = [rates[name] for rates in runs]
            ax.errorbar(nu_s, np.mean(values), np.std(values, ddof=1), fmt=".", color=color)
for ax in panels:
    ax.get_legend().remove()
    ax.margins(y=0.09)
    ax.texts[-1].set(position=(4, -11))  # the other circuits' curves rise beside this fold
theory.legend(
    *panels[0].get_legend_handles_labels(), loc="outside lower right", ncols=3, frameon=False
)
for letter, ax in zip("defg", [graphical, *panels], strict=True):
    ax.set_title(letter, loc="left")
figure.savefig(Path(__file__).with_suffix(".png"), dpi=120)
