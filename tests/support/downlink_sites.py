"""Seeded, simulated down-links in hard conditions, with fields from `mine_fields`.

By reciprocity, each axis of the receiver reads the flux that it would send through a surface loop.
"""

import zlib

import numpy as np
from scipy import special

from survey.methods.downlink.settings import DownlinkSettings
from tests.support import mine_fields as fields
from tests.support.mine_sites import FREQUENCIES_HZ, MineSurvey
from tests.support.wire_surveys import in_receiver, source_table

_SOURCES, _RADIUS_M, _AMPERE_TURNS = 8, 3.0, 100.0


def downlink_survey(kind, seed):
    """Return a survey and its settings: eight small loops, and a signal 40 to 400 times the noise.

    The kinds are clean, rail (2 to 20 m to one side), trolley (2 m overhead), conductive_side, hum
    and hum_only.
    """
    rng = np.random.default_rng([zlib.crc32(kind.encode()), seed])
    depth_m, frequency_hz = rng.uniform(60, 250), rng.choice(FREQUENCIES_HZ)
    g2 = 1j * (np.exp(rng.uniform(np.log(0.5), np.log(4))) / depth_m) ** 2
    conductivity_s_m = g2.imag / (2 * np.pi * frequency_hz * fields.MU_0)
    position_m = depth_m * np.append(rng.uniform(-0.4, 0.4, 2), -1)
    turns = np.exp(1j * (rng.uniform(0, 7) + 2.4 * np.arange(_SOURCES)))
    centres = depth_m * rng.uniform(0.3, 1.1, _SOURCES) * turns
    points_m, azimuth = np.column_stack([centres.real, centres.imag, 0 * centres.real]), None

    loops = [fields.loop_elements(position_m, axis, (0.5, 0.5), 0.7, 1.0) for axis in np.eye(3)]
    read = np.array([fields.wire_field(*loop, points_m, g2)[:, 2] for loop in loops]).T
    peak = np.linalg.norm(read, axis=1).max()
    if kind in ("rail", "trolley"):
        azimuth, gap_m = rng.uniform(0, np.pi), np.exp(rng.uniform(np.log(2), np.log(20)))
        aside_m = gap_m * np.array([-np.cos(azimuth), np.sin(azimuth), 0])
        point_m = position_m + (aside_m if kind == "rail" else [0, 0, 2] + 0.05 * aside_m)
        line = point_m, azimuth, 6 * depth_m * np.array([-1.0, 1.0])
        medium = g2, conductivity_s_m, np.exp(rng.uniform(np.log(3), np.log(3000)))
        for axis, loop in enumerate(loops):
            elements = fields.rail_elements(loop, *line, *medium)
            read[:, axis] += fields.level_wire_field(*elements, points_m, g2)[:, 2]
    if kind == "conductive_side":
        turn, edge_m = rng.uniform(0, 2 * np.pi), rng.uniform(-0.5, 0.5) * depth_m
        conductance_s = rng.uniform(1, 5)

        def conductance_at(east_m, north_m):
            beyond_m = east_m * np.sin(turn) + north_m * np.cos(turn) - edge_m
            return conductance_s * special.expit(beyond_m / (0.06 * depth_m))

        for axis, loop in enumerate(loops):
            site = conductance_at, points_m, g2, conductivity_s_m
            read[:, axis] += fields.sheet_field(position_m, loop, *site)[:, 2]
    if kind.startswith("hum"):
        hum = rng.normal(size=3) + 0.3j * rng.normal(size=3)
        hum *= peak * np.exp(rng.uniform(np.log(0.03), np.log(0.5))) / np.linalg.norm(hum)
        loads = rng.lognormal(0, 0.15, _SOURCES) * np.exp(2j * np.pi * rng.random(_SOURCES))
        read = read * (kind == "hum") + np.outer(loads, hum)

    moment_am2, names = _AMPERE_TURNS * np.pi * _RADIUS_M**2, [f"L{n}" for n in range(_SOURCES)]
    read *= moment_am2 * np.exp(rng.normal(0, 0.05) + rng.normal(0, 0.01, (_SOURCES, 1)))
    read = in_receiver(read, rng.uniform(0, 360), *rng.normal(0, 3, 2))
    noise_a_m = moment_am2 * peak / np.exp(rng.uniform(np.log(40), np.log(400)))
    circle = {"kind": "circle", "radius_m": _RADIUS_M, "current_a": _AMPERE_TURNS}
    sources = [
        circle | {"name": name, "points_m": [point_m]}
        for name, point_m in zip(names, points_m.tolist(), strict=True)
    ]
    survey = MineSurvey(
        source_table(names, read, frequency_hz, noise_a_m, rng),
        position_m[None][: kind != "hum_only"],
        azimuth and np.degrees(azimuth),
    )
    return survey, DownlinkSettings(sources=sources)
