"""Write surface_sources.json from empymod (Werthmüller 2017). Needs the `reference` extra.

Nothing here uses the package under test. Run: python make_surface_sources.py
"""

import json
from itertools import pairwise
from pathlib import Path

import empymod
import numpy as np
from make_layered_fields import pairs

MU_0 = 4e-7 * np.pi
HALF_SPACE, LAYERS = ([0.01], []), ([0.003, 0.04, 0.001], [40.0, 130.0])
CABLE = [[-120, -20, 0], [10, 15, 0], [90, -5, 0]]
BURIED = [[20.0, 35.0, -25.0], [-150.0, 60.0, -100.0], [95.0, -4.0, -100.0], [200.0, 90.0, -170.0]]
SOURCE = [5.0, -8.0, -100.0]
STATIONS = [[30.0, 55.0, 1.0], [-90.0, 20.0, 0.0], [60.0, -70.0, 2.0]]
FREQUENCY_HZ = 1000.0


def options(earth):
    conductivities, depths = earth
    zeros = [0] * (len(conductivities) + 1)
    return {
        "depth": [-d for d in reversed(depths)] + [0],
        "res": [1 / s for s in reversed(conductivities)] + [2e14],
        "epermH": zeros,
        "epermV": zeros,
        "htarg": {"dlf": "anderson_801_1982"},
        "verb": 0,
    }


def tensor(sources, receiver, earth, rows, columns, **more):
    """(sources, rows, columns) for sources at one depth; 1-3 are electric, 4-6 magnetic."""
    x, y, z = np.atleast_2d(sources).T
    more = {"freqtime": FREQUENCY_HZ, **options(earth), **more}
    values = [
        [
            np.atleast_1d(empymod.dipole([x, y, z[0]], receiver, ab=int(r + c), **more))
            for c in columns
        ]
        for r in rows
    ]
    factors = [2j * np.pi * FREQUENCY_HZ * MU_0 if c in "456" else 1 for c in columns]
    return np.moveaxis(values, -1, 0) * factors


def elements(vertices, count):
    nodes, weights = np.polynomial.legendre.leggauss(count)
    runs = [(start, end - start) for start, end in pairwise(np.array(vertices, float))]
    points = np.vstack([start + np.outer((nodes + 1) / 2, run) for start, run in runs])
    return points, np.vstack([np.outer(weights / 2, run) for _, run in runs])


def wire(vertices, count, receiver, earth, rows):
    points, steps = elements(vertices, count)
    points[:, 2] -= 1e-9  # Just inside the ground.
    return np.einsum("src,sc->r", tensor(points, receiver, earth, rows, "12"), steps[:, :2])


def long_line(receiver, earth):
    reach = 12.5 * 2.0 ** np.arange(17)
    vertices = np.outer(np.concatenate([-reach[::-1], reach]), [1, 0, 0])
    return wire(vertices, 16, [0.0, *receiver[1:]], earth, "561")


def sphere(centre, earth):
    """A perfectly conducting sphere of unit radius, as its induced dipoles."""
    host = earth[0][np.searchsorted(earth[1], -centre[2])]
    incident = tensor(SOURCE, centre, earth, "123456", "456")[0]
    moments = incident * np.repeat([4 * np.pi * host, -2 * np.pi], 3)[:, None]
    return [tensor(centre, point, earth, "456", "123456")[0] @ moments for point in STATIONS]


def pipeline(earth, depth_m=12.0, radius_m=0.3, step_m=4.0, count=601):
    """A perfect conductor along x through y = 25 m, by the method of moments.

    The currents are triangles, tested with themselves. The direct field is the thin-wire kernel;
    empymod gives what the surface and the layers reflect, the excitation and the field in the air.
    """
    nodes, weights = np.polynomial.legendre.leggauss(3)
    local = np.concatenate([nodes - 1, nodes + 1]) / 2
    shape = np.tile(weights, 2) / 2 * (1 - abs(local)) * step_m
    centres = step_m * (np.arange(count) - count // 2)
    along = np.add.outer(centres, local * step_m).ravel()
    points = np.column_stack([along, np.full_like(along, 25.0), np.full_like(along, -depth_m)])

    def gathered(values):
        return np.einsum("nq...,q->n...", values.reshape(count, 6, *values.shape[1:]), shape)

    impedivity, sigma = 2j * np.pi * FREQUENCY_HZ * MU_0, earth[0][0]
    lags = np.add.outer(step_m * np.arange(count), np.linspace(-2, 2, 1601) * step_m)
    t = abs(np.linspace(-2, 2, 1601))
    overlap = np.where(t < 1, 2 / 3 - t**2 + t**3 / 2, (2 - t) ** 3 / 6) * step_m
    slopes = np.where(t < 1, 2 - 3 * t, t - 2) / step_m
    r = np.hypot(lags, radius_m)
    kernel = np.exp(-np.sqrt(impedivity * sigma) * r) / (4 * np.pi * r) * step_m / 400
    row = kernel @ (impedivity * overlap + slopes / sigma)
    apart = step_m * np.arange(-1, count + 1)
    line = np.column_stack([apart, 0 * apart + radius_m, 0 * apart - depth_m])
    echo = tensor(line, [0, 0, -depth_m], earth, "1", "1", xdirect=None)[:, 0, 0]
    row -= step_m**2 * (echo[:-2] + 4 * echo[1:-1] + echo[2:]) / 6
    matrix = row[abs(np.subtract.outer(np.arange(count), np.arange(count)))]
    # By reciprocity, Ex from a dipole is -i w mu0 times H from a current element.
    drive = -impedivity * gathered(tensor(points, SOURCE, earth, "456", "1")[:, :, 0])
    currents = np.linalg.solve(matrix, drive)
    return [gathered(tensor(points, p, earth, "456", "1")[:, :, 0]).T @ currents for p in STATIONS]


def pulses(earth, times_s):
    """Responses to a step: dH/dt of a buried dipole, and H and E under a cable."""
    more = {"freqtime": times_s, "ftarg": {"pts_per_dec": 0}, **options(earth)}
    directions = [(0, 0), (90, 0), (0, 90)]
    dipole = [
        [empymod.loop([*SOURCE, *m], [*STATIONS[0], *r], signal=0, **more) for m in directions]
        for r in directions
    ]
    points, steps = elements(CABLE, 12)
    ends = [points[:, 0], points[:, 1], -1e-9]
    cable = [
        sum(
            empymod.dipole(ends, BURIED[1], ab=10 * r + c + 1, signal=1, **more) @ steps[:, c]
            for c in (0, 1)
        )
        for r in (4, 5, 6, 1, 2, 3)
    ]
    return {"dipole": np.moveaxis(dipole, -1, 0).tolist(), "cable": np.transpose(cable).tolist()}


def main():
    times_s = [2e-5, 6e-5, 2e-4, 1e-3]
    centres = [[40.0, 25.0, -12.0], [-60.0, 30.0, -99.0], [15.0, 5.0, -150.0]]
    stored = {
        "empymod": empymod.__version__,
        "frequency_hz": FREQUENCY_HZ,
        "cable_m": CABLE,
        "buried_m": BURIED,
        "source_m": SOURCE,
        "stations_m": STATIONS,
        "sphere_centres_m": centres,
        "times_s": times_s,
        "cases": [
            {
                "earth": earth,
                "cable": pairs([wire(CABLE, 48, point, earth, "456123") for point in BURIED]),
                "line": pairs([long_line(point, earth) for point in BURIED]),
                "spheres": pairs([sphere(centre, earth) for centre in centres]),
                "pipeline": pairs(pipeline(earth)),
                "pulses": pulses(earth, times_s),
            }
            for earth in (HALF_SPACE, LAYERS)
        ],
    }
    text = json.dumps(stored, separators=(",", ":"))
    Path(__file__).with_name("surface_sources.json").write_text(text + "\n", encoding="utf-8")


if __name__ == "__main__":
    main()
