"""Write pulse_sites.json from empymod (Werthmüller 2017). Needs the `reference` extra.

Each waveform follows a unit step, in three layers. Nothing here uses the package under test.
Run: python make_pulse_sites.py
"""

import json
from pathlib import Path

import empymod
import numpy as np

BURIED_M = [28.0, -41.0, -130.0]
TIMES_S = np.geomspace(1e-5, 8e-4, 16)
OPTIONS = {
    "depth": [-105.0, -25.0, 0.0],
    "res": [1 / 0.01, 1 / 0.006, 1 / 0.04, 2e14],
    "epermH": [0] * 4,
    "epermV": [0] * 4,
    "freqtime": TIMES_S,
    "htarg": {"dlf": "key_401_2009"},
    "verb": 0,
}
AZIMUTH_AND_DIP_DEG = [(0, 0), (90, 0), (0, 90)]  # Of x, y and z.


def rounded(values):
    return np.vectorize(lambda value: float(f"{value:.6g}"))(values).tolist()


def over_a_dipole(station_m, moment):
    """dH/dt along x, y and z."""
    return [
        sum(
            share * empymod.loop([*BURIED_M, *source], [*station_m, *coil], signal=0, **OPTIONS)
            for share, source in zip(moment, AZIMUTH_AND_DIP_DEG, strict=True)
        )
        for coil in AZIMUTH_AND_DIP_DEG
    ]


def under_a_cable(middle_m, azimuth_deg, length_m):
    """dH/dt along x, y and z, and then E. The cable runs east or north."""
    nodes, weights = np.polynomial.legendre.leggauss(10)
    is_east = azimuth_deg == 90
    x_m = middle_m[0] + is_east * nodes * length_m / 2
    y_m = middle_m[1] + (not is_east) * nodes * length_m / 2
    return [
        empymod.dipole(
            [x_m, y_m, -1e-9], BURIED_M, ab=10 * row + 2 - is_east, signal=int(row < 4), **OPTIONS
        )
        @ (weights * length_m / 2)
        for row in (4, 5, 6, 1, 2, 3)
    ]


if __name__ == "__main__":
    stations_m = [[x, y, 1.0] for x in (-90.0, 0.0, 90.0) for y in (-90.0, 0.0, 90.0)]
    cables = [
        ([-70.0, 40.0, 0.0], 90),
        ([80.0, 20.0, 0.0], 0),
        ([30.0, -110.0, 0.0], 90),
        ([-60.0, -50.0, 0.0], 0),
    ]
    sites = {
        "empymod": empymod.__version__,
        "buried_m": BURIED_M,
        "times_s": TIMES_S.tolist(),
        "dipole": [
            {"place_m": at, "waveforms": rounded(over_a_dipole(at, [0.36, -0.48, 0.8]))}
            for at in stations_m
        ],
        "cable": [
            {
                "place_m": at,
                "azimuth_deg": azimuth,
                "length_m": 240.0,
                "waveforms": rounded(under_a_cable(at, azimuth, 240.0)),
            }
            for at, azimuth in cables
        ],
    }
    Path(__file__).with_name("pulse_sites.json").write_text(json.dumps(sites) + "\n", "utf-8")
