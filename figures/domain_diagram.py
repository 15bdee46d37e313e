"""The domain's bifurcation diagram, as the README shows it."""

from pathlib import Path

from meanfield import Domain

Domain().diagram().save(Path(__file__).with_suffix(".png"))
