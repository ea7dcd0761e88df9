"""Transients on a half-space, by the papers' own formulas with their misprints corrected.

From Wait and Hill (1971, 1972), Hill (1973) and Hill and Wait (1973, 1974). Lengths are in depths
and time in units of sigma mu0 h^2.
"""

import math

import numpy as np
from scipy import integrate, special

ROOT_PI = math.sqrt(math.pi)


def _shared(t):
    return 1 - 1 / (2 * t), 1 / (4 * t) - 1.5, np.exp(-1 / (4 * t)) / t**3.5


def dipole_impulse(d, t):
    """X, Y, Mn, Nn and Qn: dH/dt after an impulse of moment."""
    v, r, (a, b, c) = d**2 / (8 * t), np.sqrt(math.pi / t), _shared(t)
    i0, i1, gauss = special.i0e(v), special.i1e(v), np.exp(-2 * v)
    j, scaled = (1.5 - 2 * v) * i0 + (2 * v - 0.5) * i1, c / (8 * ROOT_PI)
    return {
        "X": c * d * ((1 - v) * gauss / t + a * r * j / 4),
        "Y": c
        * (a * (1 - 2 * v) * gauss + r / 4 * ((3 - 12 * v + 8 * v**2) * i0 + 8 * v * (1 - v) * i1)),
        "Mn": scaled
        * (r * b * ((0.5 - 2 * v) * i0 + (0.5 + 2 * v) * i1) + a * (1 - 4 * v) * gauss),
        "Nn": scaled * d * (b * gauss / t + a * r * j / 2),
        "Qn": scaled * (r * b * (i0 - i1) / 2 + a * gauss),
    }


def dipole_step(d, t, height=0.0, radius=0.0):
    """Xs and Ys: dH/dt after a step, for a level loop of any radius."""

    def integrand(k):
        decay = math.exp(-(k**2) * t - 1 / (4 * t) - k * height)
        bracket = 1 / math.sqrt(math.pi * t) - k * special.erfcx(0.5 / t**0.5 + k * t**0.5)
        size = 2 * special.j1(k * radius) / (k * radius) if radius else 1
        return k**3 * decay * bracket * size * special.jv([1, 0], k * d)

    return -4 * ROOT_PI * integrate.quad_vec(integrand, 0, 8 / t**0.5, epsrel=1e-12)[0]


def line_impulse(d, t):
    """Ez, Vx and Vy."""
    n, (a, b, c) = d / (2 * np.sqrt(t)), _shared(t)
    dawson, gauss = special.dawsn(n), np.exp(-(n**2))
    return {
        "Ez": c * t**1.5 * (a * gauss + (1 - 2 * n * dawson) / np.sqrt(math.pi * t)),
        "Vx": c * t**0.5 * (b * gauss + a * np.sqrt(t / math.pi) * (1 - 2 * n * dawson)),
        "Vy": -c * t**0.5 * (a * gauss * d / 2 + (n + (1 - 2 * n**2) * dawson) / ROOT_PI),
    }


def cable_step(half_length, x, y, t):
    """Eyn and Ezn after a step of current."""
    r = np.sqrt(np.array([half_length - x, half_length + x]) ** 2 + y**2 + 1)

    def rate(time):
        v = (r**2 - 1) / (8 * time)
        return y * math.exp(-1 / (4 * time)) * (special.i1e(v) - special.i0e(v)) / (16 * time**3)

    ey = integrate.quad_vec(rate, 0, t, epsrel=1e-12)[0]
    ez = special.erfc(r / (2 * t**0.5)) / r**3 + np.exp(-(r**2) / (4 * t)) / (
        (math.pi * t) ** 0.5 * r**2
    )
    return ey[0] - ey[1], ez[0] - ez[1]
