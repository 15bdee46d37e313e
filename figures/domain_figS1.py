"""De Pittà and Brunel (2022), Fig. S1: irregularity of the neuron's firing."""

from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np

from meanfield import Domain
from spiking_validation import simulate

COLORS = ["#0072B2", "#009E73", "#D55E00"]
PANELS = [
    ("a", Domain(), "f", "$f$", [0.0, 0.5, 0.8]),
    ("b", Domain(), "xi", r"$\xi$", [0.3, 0.6, 0.9]),
    ("c", Domain(f=0.8), "u_0", "$u_0$", [0.6, 0.45, 0.3]),
]

figure, axes = plt.subplots(1, 3, figsize=(12, 3.8), sharey=True, layout="constrained")
for ax, (letter, base, name, symbol, values) in zip(axes, PANELS, strict=True):
    for value, color in zip(values, COLORS, strict=True):
        model = base.with_parameters(**{name: value})
        model.diagram("nu_s", 1, 10).plot("CV", ax=ax, color=color, label=f"{symbol} = {value:g}")
        for nu_s in np.arange(3, 10, 0.75):
            here = model.with_parameters(nu_s=nu_s)
            if here.equilibria().stable[-1]["nu_N"] > 3:  # enough spikes for a CV
                cvs = [simulate(here, 60, seed=k, start="high").measure("CV") for k in range(5)]
                error = np.std(cvs, ddof=1) / np.sqrt(len(cvs))
                ax.errorbar(nu_s, np.mean(cvs), error, fmt=".", color=color)
    ax.set_title(letter, loc="left")
    ax.label_outer()
    for label in ax.texts[:]:  # the folds are too close together for their names
        label.remove()
figure.savefig(Path(__file__).with_suffix(".png"), dpi=120)
