"""A simulator of LIF neurons and astrocytes that knows no particular model."""
