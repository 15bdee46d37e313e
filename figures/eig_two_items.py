"""De Pittà and Brunel (2022), Figs 4b and S6: switching between two items, and its mean field."""

from pathlib import Path

from meanfield import EIG
from spiking_validation import simulate

for name, preset in {"4": "two-items", "S6": "two-items-noise"}.items():
    run = simulate(
        EIG.preset(preset),
        30,
        seed=1,
        protocol="two-items",
        sample_interval=0.1,
        record_spikes=True,
    )
    run.save(Path(__file__).with_name(f"eig_fig{name}.png"))

EIG.preset("two-items").diagram("rho", 1, 5.5).save(Path(__file__).with_suffix(".png"))
