"""Transfer functions, and the parameters and rate equations of the built-in models."""

from meanfield.transfer.siegert import isi_cv, siegert_derivative, siegert_log_rate, siegert_rate

__all__ = ["isi_cv", "siegert_derivative", "siegert_log_rate", "siegert_rate"]
