"""Transfer functions of the leaky integrate-and-fire cell in the diffusion limit."""
