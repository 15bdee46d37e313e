"""Pictures of results. Only these modules import Matplotlib, which is slow to load."""
