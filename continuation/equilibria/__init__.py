"""Equilibria at fixed parameters."""
