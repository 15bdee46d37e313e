"""The transfer functions by mpmath quadrature, sharing nothing with the package."""

import mpmath as mp

DIGITS = 30


def _psi(y):
    return mp.sqrt(mp.pi) * mp.exp(y * y) * mp.erfc(-y)


def _breakpoints(low, high):
    """Cuts that follow the 1/|y| tail on the left and the exp(y²) peak on the right."""
    cuts = [0] + [-(mp.mpf(10) ** k) for k in range(int(mp.log10(max(-low, 1))) + 1)]
    if high > 1:
        cuts += [high - step / high for step in (1, 4, 16, 64)]
    return [low, *sorted(cut for cut in cuts if low < cut < high), high]


def _ends(mu, sigma, v_threshold, v_reset):
    return (v_reset - mp.mpf(mu)) / sigma, (v_threshold - mp.mpf(mu)) / sigma


def rate(mu, sigma, *, tau_m, tau_ref, v_threshold, v_reset):
    with mp.workdps(max(DIGITS, mp.mp.dps)):
        mu = mp.mpf(mu)
        if sigma == 0:
            if mu <= v_threshold:
                return mp.mpf(0)
            return 1 / (tau_ref + tau_m * mp.log((mu - v_reset) / (mu - v_threshold)))
        low, high = _ends(mu, sigma, v_threshold, v_reset)
        peak = _psi(high)
        integral = mp.quad(lambda y: _psi(y) / peak, _breakpoints(low, high))
        return 1 / (tau_ref + tau_m * peak * integral)


def _laplace_transform(s, low, high):
    """E[exp(−sT/τ)] of the passage time T, by parabolic cylinder functions."""
    at_reset, at_threshold = (mp.exp(y * y / 2) * mp.pcfd(-s, -mp.sqrt(2) * y) for y in (low, high))
    return at_reset / at_threshold


def cv(mu, sigma, *, tau_m, tau_ref, v_threshold, v_reset):
    """From the cumulants of the passage time: no double integral is involved."""
    low, high = _ends(mu, sigma, v_threshold, v_reset)
    # The step must be far below 1/T, and T grows like exp(high²).
    digits = max(DIGITS, mp.mp.dps) + int(max(high, 0) ** 2 / 2)
    with mp.workdps(4 * digits):
        low, high = _ends(mu, sigma, v_threshold, v_reset)
        step = mp.mpf(10) ** -digits
        up, down = (mp.log(_laplace_transform(s, low, high)) for s in (step, -step))
        mean, variance = (down - up) / (2 * step), (up + down) / step**2
        return tau_m * mp.sqrt(variance) / (tau_ref + tau_m * mean)
