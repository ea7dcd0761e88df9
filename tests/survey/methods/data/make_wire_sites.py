"""Write wire_sites.json from empymod (Werthmüller 2017). Needs the `reference` extra.

Fields are H for 1 A, as sums of electric dipoles. Nothing here uses the package under test.
Run: python make_wire_sites.py
"""

import json
from itertools import pairwise
from pathlib import Path

import empymod
import numpy as np

UNIFORM = {"conductivities_s_m": [0.008], "interface_depths_m": []}
LAYERED = {"conductivities_s_m": [0.02, 0.002, 0.01], "interface_depths_m": [25.0, 105.0]}
RECEIVER_M = [42.0, -27.0, -140.0]
SOURCES = {
    "Square": ("loop", [[-160, 40, 0], [-60, 40, 0], [-60, 140, 0], [-160, 140, 0]]),
    "Triangle": ("loop", [[90, 60, 0], [190, 90, 0], [110, 170, 0]]),
    "Road": ("cable", [[-260, -150, 0], [0, -120, 0], [280, -170, 0]]),
    "Fence": ("cable", [[170, -250, 0], [210, 200, 0]]),
    "Valley": ("line", [[-60, -100, 0], [-80, 100, 0]]),
}
# East, north, azimuth, separation, and length or None.
PAIRS = {
    "A": (0.0, 0.0, 90.0, 130.0, 900.0),
    "B": (0.0, 0.0, 0.0, 130.0, None),
    "C": (0.0, 60.0, 90.0, 130.0, 900.0),
    "D": (-45.0, 0.0, 10.0, 130.0, 700.0),
}


def dipole_h(sources, receivers, earth, frequency_hz, row, column):
    conductivities, depths = earth["conductivities_s_m"], earth["interface_depths_m"]
    zeros = [0] * (len(conductivities) + 1)
    return empymod.dipole(
        sources,
        receivers,
        depth=[-d for d in reversed(depths)] + [0],
        res=[1 / s for s in reversed(conductivities)] + [2e14],
        freqtime=frequency_hz,
        ab=int(row + column),
        epermH=zeros,
        epermV=zeros,
        htarg={"dlf": "anderson_801_1982"},
        verb=0,
    )


def elements(vertices, count):
    nodes, weights = np.polynomial.legendre.leggauss(count)
    runs = [(start, end - start) for start, end in pairwise(np.array(vertices, float))]
    points = np.vstack([start + np.outer((nodes + 1) / 2, run) for start, run in runs])
    return points, np.vstack([np.outer(weights / 2, run) for _, run in runs])


def endless(first, second):
    """A wire 2000 km long, in runs that lengthen outwards."""
    first, second = np.array(first, float), np.array(second, float)
    along = (second - first) / np.linalg.norm(second - first)
    reach = np.geomspace(150, 1e6, 10)
    return first + np.outer([*-reach[::-1], 0, *reach], along)


def downlink(vertices, count, earth, frequency_hz, rows="456"):
    points, steps = elements(vertices, count)
    sources = [points[:, 0], points[:, 1], -1e-9]  # Just inside the ground.
    return np.array(
        [
            sum(
                dipole_h(sources, RECEIVER_M, earth, frequency_hz, row, column) @ steps[:, axis]
                for axis, column in enumerate("12")
            )
            for row in rows
        ]
    )


def uplink(ends, stations, earth, frequency_hz):
    receivers = [stations[:, 0], stations[:, 1], stations[0, 2]]
    field = np.zeros((len(stations), 3), complex)
    for point, step in zip(*elements(ends, 12), strict=True):
        for i, row in enumerate("456"):
            for length, column in zip(step, "123", strict=True):
                field[:, i] += length * dipole_h(
                    list(point), receivers, earth, frequency_hz, row, column
                )
    return field


def pairs(values):
    return [[float(f"{v.real:.7g}"), float(f"{v.imag:.7g}")] for v in np.ravel(values)]


def cable_site(ends, earth, frequency_hz):
    steps = np.linspace(-170, 170, 5)
    stations = np.array([(x, y, 1.0) for x in steps for y in steps])
    field = pairs(uplink(ends, stations, earth, frequency_hz))
    site = {"ends_m": ends, "frequency_hz": frequency_hz, "stations_m": stations.tolist()}
    return earth | site | {"h_a_m": field}


def downlink_site(earth, frequency_hz):
    sources = []
    for name, (kind, points) in SOURCES.items():
        path = {"loop": [*points, points[0]], "cable": points, "line": endless(*points[:2])}[kind]
        field = pairs(downlink(path, 14, earth, frequency_hz))
        sources.append({"name": name, "kind": kind, "points_m": points, "h_a_m": field})
    return earth | {"receiver_m": RECEIVER_M, "frequency_hz": frequency_hz, "sources": sources}


def nullsteer_site(earth, frequency_hz):
    found = []
    for name, (east, north, azimuth, separation, length) in PAIRS.items():
        sin, cos = np.sin(np.radians(azimuth)), np.cos(np.radians(azimuth))
        vertical = []
        for side in (0.5, -0.5):  # The first cable is on the left.
            middle = np.array([east - side * separation * cos, north + side * separation * sin, 0])
            path = endless(middle, middle + np.array([sin, cos, 0]))
            if length:
                path = middle + np.outer(np.linspace(-0.5, 0.5, 5) * length, [sin, cos, 0])
            vertical.append(downlink(path, 14, earth, frequency_hz, "6"))
        place = {"station": name, "x_m": east, "y_m": north, "z_m": 0.0, "azimuth_deg": azimuth}
        place |= {"separation_m": separation, "length_m": length}
        found.append({"place": place, "hz_a_m": pairs(vertical)})
    return earth | {"receiver_m": RECEIVER_M, "frequency_hz": frequency_hz, "pairs": found}


if __name__ == "__main__":
    sites = {
        "cable": {
            "level": cable_site([[-15, -50, -130], [65, 10, -130]], UNIFORM, 1050.0),
            "inclined": cable_site([[-110, 65, -120], [50, -25, -170]], LAYERED, 630.0),
        },
        "downlink": {
            "uniform": downlink_site(UNIFORM, 1050.0),
            "layered": downlink_site(LAYERED, 630.0),
        },
        "nullsteer": {
            "uniform": nullsteer_site(UNIFORM | {"conductivities_s_m": [0.04]}, 630.0),
            "layered": nullsteer_site(LAYERED, 330.0),
        },
    }
    Path(__file__).with_name("wire_sites.json").write_text(json.dumps(sites) + "\n", "utf-8")
