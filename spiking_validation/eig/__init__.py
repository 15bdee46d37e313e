"""The spiking EI+G network, and the checks of its theory."""
