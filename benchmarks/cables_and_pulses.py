"""Cables and transients on three layers, beside empymod. Needs the `reference` extra.

Both programs must reach the same accuracy, judged against empymod's most careful setting. empymod
is given the fastest of several settings that does; its compilation is not timed. Our cables have
no coarser setting, so the ratio is also shown with empymod alone allowed a larger error.
"""

import sys
import time
from functools import partial
from itertools import product

import empymod
import numpy as np

from benchmarks.measuring import report
from models.induction.cable import downlink_cable_field
from models.induction.dipole import uplink_dipole_h
from models.induction.earth import LayeredEarth
from models.induction.transient import Sampling, Step
from models.induction.wire_shapes import Polyline
from models.induction.wires import uplink_wire_h

REQUIRED_SPEEDUP = 5
FINE_ERROR, ROUGH_ERROR = 1e-8, 1e-4  # Of the strongest value.

EARTH = LayeredEarth((0.003, 0.04, 0.005), (30.0, 70.0))
MODEL = {"depth": [-70, -30, 0], "res": [200, 25, 1 / 0.003, 2e14], "verb": 0}
MODEL |= {"epermH": [0] * 4, "epermV": [0] * 4}
DEPTH_M, HALF_LENGTH_M, FREQUENCY_HZ = 100.0, 100.0, 1000.0
PLACES_M = np.random.default_rng(1).uniform(-200, 200, (50, 2))
TIMES_S = np.linspace(1e-5, 2e-3, 200)

CAREFUL = {"points": 24, "hankel": ("key_201_2009", 0), "fourier": ("key_201_2012", -1)}
QUICK = [
    {"points": points, "hankel": hankel, "fourier": (fourier, -1)}
    for points, hankel, fourier in product(
        (7, 10, 14),
        [
            ("key_51_2012", -1),
            ("key_101_2009", -1),
            ("key_201_2009", -1),
            ("key_101_2009", 0),
            ("key_201_2009", 0),
        ],
        ("key_81_2009", "key_201_2012"),
    )
]


def at_height(z_m, count=None):
    return np.column_stack([PLACES_M[:count], np.full(len(PLACES_M[:count]), z_m)])


def transforms(hankel, fourier):
    keys = ("dlf", "pts_per_dec")
    return {
        "htarg": dict(zip(keys, hankel, strict=True)),
        "ftarg": dict(zip(keys, fourier, strict=True)),
    }


def their_cable(z_m, receivers, digits, when, points, hankel, fourier):
    """One call a component: every element is at one depth, so only the offsets differ."""
    nodes, weights = np.polynomial.legendre.leggauss(points)
    x = np.subtract.outer(receivers[:, 0], HALF_LENGTH_M * nodes).ravel()
    shifted = [x, receivers[:, 1].repeat(points), receivers[0, 2]]
    settings = MODEL | when | transforms(hankel, fourier)
    parts = [empymod.dipole([0, 0, z_m], shifted, ab=10 * d + 1, **settings) for d in digits]
    summed = np.reshape(parts, (len(digits), -1, len(receivers), points)) @ weights
    return np.moveaxis(summed, 0, -1) * HALF_LENGTH_M


def their_dipole_pulse(points, hankel, fourier):
    settings = MODEL | transforms(hankel, fourier) | {"freqtime": TIMES_S, "signal": 0}
    x, y, z = at_height(1.0, 10).T
    directions = [(0, 0), (90, 0), (0, 90)]
    source = [0, 0, -DEPTH_M, 0, 90]
    return np.stack([empymod.loop(source, [x, y, z[0], *d], **settings) for d in directions], -1)


def cable_at(z_m):
    return Polyline([[-HALF_LENGTH_M, 0, z_m], [HALF_LENGTH_M, 0, z_m]])


def our_pulse(model, derivative):
    sampling = Sampling(TIMES_S, Step(), derivative=derivative, tolerance=1e-5)
    return sampling.invert(model(earth=EARTH, frequency_hz=sampling.frequencies_hz))


def our_downlink(part, count, **ground):
    return downlink_cable_field(cable_at(0), at_height(-DEPTH_M, count), **ground)[part]


STEADY = {"earth": EARTH, "frequency_hz": FREQUENCY_HZ}
TONE, STEP = {"freqtime": FREQUENCY_HZ}, {"freqtime": TIMES_S, "signal": 1}
CASES = {
    "Buried cable, H at 50 stations": (
        partial(uplink_wire_h, cable_at(-DEPTH_M), at_height(1.0), **STEADY),
        partial(their_cable, -DEPTH_M, at_height(1.0), (4, 5, 6), TONE),
        FINE_ERROR,
    ),
    "Surface cable, H at 50 buried points": (
        partial(our_downlink, 0, None, **STEADY),
        partial(their_cable, -1e-9, at_height(-DEPTH_M), (4, 5, 6), TONE),
        FINE_ERROR,
    ),
    "Buried dipole, dH/dt at 10 stations and 200 times": (
        partial(
            our_pulse,
            partial(uplink_dipole_h, [0, 0, -DEPTH_M], [0, 0, 1], at_height(1.0, 10)),
            True,
        ),
        their_dipole_pulse,
        ROUGH_ERROR,
    ),
    "Surface cable, E at 2 buried points and 200 times": (
        partial(our_pulse, partial(our_downlink, 1, 2), False),
        partial(their_cable, -1e-9, at_height(-DEPTH_M, 2), (1, 2, 3), STEP),
        ROUGH_ERROR,
    ),
}


def measure(function, reference, repeats):
    """Return the best time, and the error."""
    times_s = []
    for _ in range(repeats):
        start_s = time.process_time()
        values = function()
        times_s.append(time.process_time() - start_s)
    return min(times_s), abs(values - reference).max() / abs(reference).max()


def fastest(theirs, reference, trials, allowed):
    passed = [(time_s, settings) for time_s, error, settings in trials if error <= allowed]
    return measure(partial(theirs, **min(passed, key=lambda trial: trial[0])[1]), reference, 7)


def main() -> int:
    met = []
    for name, (ours, theirs, allowed) in CASES.items():
        reference = theirs(**CAREFUL)
        our_s, our_error = measure(ours, reference, 20)
        trials = [(*measure(partial(theirs, **s), reference, 1), s) for s in (*QUICK, CAREFUL)]
        their_s, their_error = fastest(theirs, reference, trials, allowed)
        text = (
            f"{name}: {1e3 * our_s:.2f} ms against {1e3 * their_s:.1f} ms, "
            f"{their_s / our_s:.1f} times faster (at least {REQUIRED_SPEEDUP}); "
            f"errors {our_error:.0e} and {their_error:.0e} (at most {allowed:.0e})"
        )
        met.append(report(text, their_s >= REQUIRED_SPEEDUP * our_s and our_error <= allowed))
        if allowed < ROUGH_ERROR:
            rough_s, rough_error = fastest(theirs, reference, trials, ROUGH_ERROR)
            print(f"  {rough_s / our_s:.1f} times faster if empymod may err by {rough_error:.0e}")
    return int(not all(met))


if __name__ == "__main__":
    sys.exit(main())
