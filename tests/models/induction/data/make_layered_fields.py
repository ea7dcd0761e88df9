"""Write layered_fields.json from empymod (Werthmüller 2017). Needs the `reference` extra.

Nothing here uses the package under test. Run: python make_layered_fields.py
"""

import json
from itertools import pairwise, product
from pathlib import Path

import empymod
import numpy as np

EARTHS = {
    "half-space": ([0.01], []),
    "two layers": ([0.05, 0.002], [30.0]),
    "source in the middle": ([0.003, 0.04, 0.001], [40.0, 130.0]),
    "source in the top": ([0.002, 0.2], [104.0]),
    "five layers": ([0.02, 0.001, 0.1, 0.005, 0.03], [10.0, 45.0, 60.0, 97.0]),
}
BURIED = [5.0, -8.0, -100.0]
SURFACE = [[6.0, -7.5, 0.0], [30.0, 55.0, 1.0], [-140.0, 20.0, 35.0], [260.0, -310.0, 2.0]]
ANGLES = np.linspace(0, 2 * np.pi, 48, endpoint=False)[:, None]
CIRCLE_AXES = np.array([[0.8, 0.0, -0.6], [0.0, 1.0, 0.0]])  # The loop's axis is (0.6, 0, 0.8).
WIRES = {
    "level cable": [[-60, 10, -90], [80, -30, -90]],
    "inclined cable": [[-60, 10, -70], [80, -30, -120]],
    "tilted polygon": [[0, 0, -80], [40, 5, -95], [30, 45, -112], [-15, 25, -90], [0, 0, -80]],
}
SURFACE_LOOP = [[-50, -40, 0.5], [70, -45, 3], [60, 50, 9], [-45, 35, 1], [-50, -40, 0.5]]


def field(source, receiver, earth, frequency_hz, source_digits):
    """Rows are H components; columns are source components."""
    conductivities, depths = earth
    zeros = [0] * (len(conductivities) + 1)
    model = {
        "depth": [-d for d in reversed(depths)] + [0],
        "res": [1 / s for s in reversed(conductivities)] + [2e14],
        "freqtime": frequency_hz,
        "epermH": zeros,
        "epermV": zeros,
        "htarg": {"dlf": "key_401_2009"},
        "verb": 0,
    }
    return np.array(
        [
            [
                empymod.dipole(list(source), list(receiver), ab=int(r + s), **model)
                for s in source_digits
            ]
            for r in "456"
        ]
    )


def polyline_elements(vertices, levels):
    nodes, weights = np.polynomial.legendre.leggauss(16)
    for start, end in pairwise(np.array(vertices, float)):
        run = end - start
        cuts = [(-d - start[2]) / run[2] for d in levels if (d + start[2]) * (d + end[2]) < 0]
        for a, b in pairwise(sorted([0, 1, *cuts])):
            for node, weight in zip(nodes, weights, strict=True):
                yield start + run * (a + (b - a) * (node + 1) / 2), run * weight * (b - a) / 2


def circle_elements(radius_m):
    points = BURIED + radius_m * np.hstack([np.cos(ANGLES), np.sin(ANGLES)]) @ CIRCLE_AXES
    tangents = np.hstack([-np.sin(ANGLES), np.cos(ANGLES)]) @ CIRCLE_AXES
    return zip(points, tangents * radius_m * 2 * np.pi / len(ANGLES), strict=True)


def wire_field(elements, receiver, earth):
    return sum(field(point, receiver, earth, 1950.0, "123") @ step for point, step in elements)


def sheet_field(vertices, receiver, earth):
    """A loop in the air as a sheet of dipoles: empymod's electric sources lose digits there."""
    nodes, weights = np.polynomial.legendre.leggauss(10)
    rule = list(zip((nodes + 1) / 2, weights / 2, strict=True))
    corner, *others = np.array(vertices[:-1], float)
    total = 0
    for a, b in pairwise(others):
        for (u, u_weight), (v, v_weight) in product(rule, rule):
            moment = u * u_weight * v_weight * np.cross(a - corner, b - a)
            point = corner + u * (a - corner + v * (b - a))
            total += field(point, receiver, earth, 1950.0, "456") @ moment
    return 2j * np.pi * 1950.0 * 4e-7 * np.pi * total


def pairs(values):
    """Real and imaginary parts, to eleven figures."""
    stacked = np.stack([np.real(values), np.imag(values)], axis=-1)
    return np.vectorize(lambda value: float(f"{value:.10e}"))(stacked).tolist()


def main():
    dipoles, wires = [], []
    for (name, earth), frequency_hz in zip(EARTHS.items(), [1e3, 30, 3030, 1e4, 630], strict=True):
        factor = 2j * np.pi * frequency_hz * 4e-7 * np.pi
        up = [factor * field(BURIED, point, earth, frequency_hz, "456") for point in SURFACE]
        down = [factor * field(point, BURIED, earth, frequency_hz, "456") for point in SURFACE]
        dipoles.append(
            {"earth": name, "frequency_hz": frequency_hz, "up": pairs(up), "down": pairs(down)}
        )
    for name, vertices in WIRES.items():
        elements = list(polyline_elements(vertices, EARTHS["five layers"][1]))
        fields = [wire_field(elements, point, EARTHS["five layers"]) for point in SURFACE]
        wires.append({"name": name, "vertices_m": vertices, "h": pairs(fields)})
    middle = EARTHS["source in the middle"]
    stored = {
        "empymod": empymod.__version__,
        "earths": EARTHS,
        "buried_m": BURIED,
        "surface_m": SURFACE,
        "dipoles": dipoles,
        "wires": wires,
        "circle": pairs([wire_field(circle_elements(30.0), point, middle) for point in SURFACE]),
        "surface_loop_m": SURFACE_LOOP,
        "surface_loop": pairs(sheet_field(SURFACE_LOOP, BURIED, middle)),
    }
    text = json.dumps(stored, separators=(",", ":"))
    Path(__file__).with_name("layered_fields.json").write_text(text + "\n", encoding="utf-8")


if __name__ == "__main__":
    main()
