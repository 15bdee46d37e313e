"""The cells and synapses that the models of De Pittà and Brunel (2022) share.

`s` holds the parameters, as numbers or as symbols.
"""

from typing import Any


def cell(s: Any, kind: str) -> dict[str, Any]:
    """The transfer functions' keywords for the neuron ("N") or the astrocyte ("G")."""
    names = {
        "tau_m": "tau",
        "tau_ref": "tau_ref",
        "v_threshold": "v_threshold",
        "v_reset": "v_reset",
    }
    return {keyword: getattr(s, f"{name}_{kind}") for keyword, name in names.items()}


def steady_release(s: Any, nu_G: Any) -> Any:
    """The mean release probability (SI Eq 8), which takes calcium spikes as Poisson."""
    drive = s.G * s.u_G * s.tau_p * nu_G
    return (s.u_0 + s.xi * drive) / (1 + drive)


def release_change(s: Any, nu_G: Any, U: Any) -> Any:
    """dU/dt. Both forms rest at `steady_release`.

    The paper's (SI Eq 19) never moves faster than 1/τ_p, so no brief cue can set a memory in
    it. For transients, the synapse's own equation (Eq 7) is averaged instead.
    """
    if s.transients:
        return (s.u_0 - U) / s.tau_p + s.G * s.u_G * nu_G * (s.xi - U)
    return (steady_release(s, nu_G) - U) / s.tau_p
