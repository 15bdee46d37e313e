"""Linear stability from the Jacobian."""

import numpy as np
from scipy.linalg.lapack import dgeev

from continuation.arrays import Complexes, Floats


def sorted_eigenvalues(jacobian: Floats) -> Complexes:
    """Eigenvalues by falling real part; NaN where the Jacobian is not finite."""
    if not np.isfinite(jacobian).all():
        return np.full(len(jacobian), np.nan + 0j)
    # LAPACK directly: NumPy's wrapper takes several times as long as a small problem.
    real, imaginary, *_ = dgeev(jacobian, compute_vl=False, compute_vr=False)
    return np.sort(real + 1j * imaginary)[::-1]


def eigenvalue_noise(eigenvalues: Complexes, accuracy: float) -> float:
    """A real part smaller than this cannot be told from zero."""
    return float(100 * accuracy * np.abs(eigenvalues).max())


def is_stable(eigenvalues: Complexes, accuracy: float) -> bool:
    return bool(eigenvalues[0].real < -eigenvalue_noise(eigenvalues, accuracy))


def classify(eigenvalues: Complexes, accuracy: float) -> str:
    real = eigenvalues.real
    if not (np.abs(real) > eigenvalue_noise(eigenvalues, accuracy)).all():
        return "non-hyperbolic point"
    if real[0] > 0 > real[-1]:
        return "saddle-focus" if eigenvalues.imag.any() else "saddle"
    shape = "focus" if eigenvalues[np.abs(real).argmin()].imag else "node"
    return f"{'stable' if real[0] < 0 else 'unstable'} {shape}"
