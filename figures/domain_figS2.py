"""De Pittà and Brunel (2022), Fig. S2: where the neuron-astrocyte domain is bistable."""

from pathlib import Path

import matplotlib.pyplot as plt

from meanfield import Domain

RANGES = [
    ("f", 0.1, 1),
    ("u_0", 0.05, 0.8),
    ("W", 5e-4, 5e-3),
    ("tau_G", 0.1, 1.5),
    ("G", 0, 1),
    ("xi", 0.2, 1),
    ("tau_p", 0.1, 30),
    ("v_reset_G", 0, 0.95),
]

model = Domain()
figure, axes = plt.subplots(2, 4, figsize=(13, 6.4), layout="constrained")
for ax, window in zip(axes.flat, RANGES, strict=True):
    model.map(("nu_s", 0, 20), window).plot(ax=ax)
    ax.axhline(model.parameters[window[0]], color="#CC79A7", linewidth=1, label="Table S1")
    ax.get_legend().remove()
entries = dict(zip(*axes[0, 0].get_legend_handles_labels()[::-1], strict=True))
figure.legend(entries.values(), entries, loc="outside lower center", ncols=5, frameon=False)
figure.savefig(Path(__file__).with_suffix(".png"), dpi=110)
