"""Spiking simulations of the built-in models, and checks of their theory against them."""

from spiking_validation.catalog import get_model, model_names, simulate, validate
from spiking_validation.check import Check
from spiking_validation.report.report import Report
from spiking_validation.simulation import Simulation

__all__ = ["Check", "Report", "Simulation", "get_model", "model_names", "simulate", "validate"]
