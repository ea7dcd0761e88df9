"""The circular tunnel's series as a textbook prints it: one SciPy call an order."""

import numpy as np
from scipy import special


def textbook_ratio(source_m, receiver_m, tunnel, max_order):
    k, fill, radius = tunnel.rock_wavenumber_per_m, tunnel.fill_wavenumber_per_m, tunnel.radius_m
    contrast = fill / k if tunnel.polarization == "TM" else k / fill
    m = np.arange(max_order + 1)
    z = contrast * special.jvp(m, fill * radius) / special.jv(m, fill * radius)
    coefficients = -(special.jvp(m, k * radius) - z * special.jv(m, k * radius)) / (
        special.h2vp(m, k * radius) - z * special.hankel2(m, k * radius)
    )
    ends = np.stack(np.broadcast_arrays(source_m, receiver_m))
    phases = k * np.linalg.norm(ends, axis=-1)
    angles = np.arctan2(ends[..., 1], ends[..., 0])
    total = 0
    for order, coefficient in enumerate(coefficients):
        waves = special.hankel2(order, phases)
        weight = (2 if order else 1) * np.cos(order * (angles[0] - angles[1]))
        total = total + coefficient * weight * waves[0] * waves[1]
    return 1 + total / special.hankel2(0, k * np.linalg.norm(ends[0] - ends[1], axis=-1))
