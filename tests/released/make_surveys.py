"""Writes the simulated tables in `surveys/`, from fixed seeds.

    python -m tests.released.make_surveys [NAME ...]

A table that exists is left alone unless it is named, since the pinned answers belong to its very
digits. Seeds and noise levels were chosen to put a survey near the decision that its name tells.
"""

import csv
import subprocess
import sys
import tempfile
from functools import cache
from pathlib import Path

import numpy as np

from survey.api import evaluate_model, open_survey
from tests.support.rough_rock import Rock, Void, field_ratio, rock_wavenumber

FOLDER = Path(__file__).with_name("surveys")
BEACON_M = (12.0, -31.0, -100.0)
TUNNEL = Void("round", 9.0, -21.0, 1.8, 1.8)
DRIER_ROCK = Void("round", 9.0, -21.0, 1.8, 1.8, relative_permittivity=10.0, conductivity_s_m=0.005)

_PLACE = "station x_m y_m z_m"
_FIELD = "axis frequency_hz magnitude_a_m phase_deg noise_a_m"
_COLUMNS = {
    "cable": f"{_PLACE} {_FIELD}",
    "downlink": f"{_PLACE} {_FIELD} surface_source surface_loop_radius_m turns",
    "drift": "station distance_m frequency_hz magnitude_db noise_db sent_db",
    "nullsteer": f"{_PLACE} azimuth_deg separation_m length_m frequency_hz ratio_low ratio_high "
    "noise_deg",
    "pulse": f"{_PLACE} axis time_s gate_s dh_dt_a_m_s noise_a_m_s filter_s",
}


def complex_noise(random, shape):
    return random.normal(size=(*shape, 2)) @ [1, 1j]


def polar(field_a_m):
    return {"magnitude_a_m": np.abs(field_a_m), "phase_deg": np.angle(field_a_m, deg=True)}


def grid_m(count=4):
    steps_m = np.linspace(-90, 90, count)
    return np.array([(east_m, north_m) for east_m in steps_m for north_m in steps_m])


def road_m(bend_m):
    """Return seven stations from west to east. A straight road cannot tell north from south."""
    along = np.linspace(-1, 1, 7)
    return np.column_stack([120 * along, bend_m * along**2])


def beacon(seed, places_m, *, noise_a_m=1e-6, moment_am2=600.0, distortion=0.0, axes="xyz"):
    """Return the readings of a tilted loop in uniform rock, with a free phase at each station.

    `distortion` is a share of each reading that no flat layering explains: so much at random, and
    so much of growth in each 100 m eastward.
    """
    random, fields = np.random.default_rng(seed), []
    for east_m, north_m in places_m:
        field = evaluate_model(
            "buried-dipole",
            frequency_hz=1050.0,
            conductivity_s_m=0.005,
            x_m=east_m - BEACON_M[0],
            y_m=north_m - BEACON_M[1],
            depth_m=-BEACON_M[2],
            moment_am2=1.0,
            tilt_deg=4.0,
        )
        scale = moment_am2 * np.exp(distortion * east_m / 100 + 2j * np.pi * random.random())
        fields += [scale * field[f"h{axis}_a_m"] for axis in axes]
    noise = noise_a_m * complex_noise(random, [len(fields)])
    fields = fields * (1 + distortion * complex_noise(random, [len(fields)]))
    count = len(places_m)
    return {
        "station": np.repeat([f"S{number + 1:02}" for number in range(count)], len(axes)),
        "x_m": places_m[:, 0].repeat(len(axes)),
        "y_m": places_m[:, 1].repeat(len(axes)),
        "z_m": 0.0,
        "axis": np.tile(list(axes), count),
        "frequency_hz": 1050.0,
        **polar(fields + noise),
        "noise_a_m": noise_a_m,
    }


def crosshole(seed, voids, *, noise=0.03, unevenness=0.03):
    """Return views between holes 14 m apart, in uneven rock solved by finite elements."""
    random, offsets_m = np.random.default_rng(seed), (-5.4, 0.0, 5.4)
    rock = Rock(permittivity_variation=unevenness, conductivity_variation=0.04, seed=seed)
    middle_m, half_m = 15.0 + 0.4 * np.arange(30), np.array(offsets_m)[:, None] / 2
    tx_depth_m, rx_depth_m = (middle_m - half_m).ravel(), (middle_m + half_m).ravel()
    source_m = np.column_stack([np.zeros_like(tx_depth_m), -tx_depth_m])
    receiver_m = np.column_stack([np.full_like(rx_depth_m, 14.0), -rx_depth_m])
    range_m = np.linalg.norm(receiver_m - source_m, axis=1)
    direct = np.exp(-1j * rock_wavenumber(rock, 57e6) * range_m) / range_m**3
    ratio = field_ratio(source_m, receiver_m, 57e6, "TE", rock, voids)
    field = direct * (ratio + noise * complex_noise(random, ratio.shape))
    return {
        "view": np.repeat([f"V{number + 1}" for number in range(len(offsets_m))], len(middle_m)),
        "tx_hole": "A",
        "tx_depth_m": tx_depth_m,
        "rx_hole": "B",
        "rx_depth_m": rx_depth_m,
        "frequency_hz": 57e6,
        "magnitude_db": 20 * np.log10(np.abs(field)),
        "phase_deg": np.angle(field, deg=True),
    }


@cache
def demo(method):
    """Return the calibrated readings of `emsurvey demo`, whose survey file holds its seed."""
    with tempfile.TemporaryDirectory() as folder:
        database = Path(folder) / "demo.sqlite"
        command = [sys.executable, "-m", "survey", "demo", method, "--json", "--db", database]
        subprocess.run(command, check=True, capture_output=True)
        readings = open_survey(database).readings()
    return {name: readings[name] for name in _COLUMNS[method].split()}


def noisier(table, seed, noise):
    """Add noise, in the unit of the readings, and state it."""
    random, count = np.random.default_rng(seed), len(table["station"])
    if "dh_dt_a_m_s" in table:
        # A longer gate averages more samples.
        sd = noise * table["noise_a_m_s"] / np.median(table["noise_a_m_s"])
        rate = table["dh_dt_a_m_s"] + sd * random.normal(size=count)
        return table | {"dh_dt_a_m_s": rate, "noise_a_m_s": np.hypot(table["noise_a_m_s"], sd)}
    field = table["magnitude_a_m"] * np.exp(1j * np.radians(table["phase_deg"]))
    field = field + noise * complex_noise(random, [count])
    return table | polar(field) | {"noise_a_m": np.hypot(table["noise_a_m"], noise)}


def spoiled(table, station, **factors):
    """Multiply some columns at one station."""
    there = table["station"] == station
    return table | {name: table[name] * np.where(there, by, 1) for name, by in factors.items()}


def first_stations(table, count):
    kept = np.isin(table["station"], list(dict.fromkeys(table["station"]))[:count])
    return {name: values[kept] for name, values in table.items()}


SURVEYS = {
    "beacon-grid": lambda: beacon(1, grid_m()),
    "beacon-bad-station": lambda: spoiled(beacon(2, grid_m()), "S07", magnitude_a_m=2.0),
    "beacon-just-seen": lambda: beacon(5, grid_m(), moment_am2=31.0),
    "beacon-just-missed": lambda: beacon(5, grid_m(), moment_am2=28.0),
    "beacon-unlucky-noise": lambda: beacon(3646, grid_m(5), moment_am2=0.0),
    "beacon-distorted": lambda: beacon(3, grid_m(5), noise_a_m=1e-7, distortion=0.035),
    "beacon-bent-road": lambda: beacon(3, road_m(8.0), noise_a_m=4e-7, axes="xz"),
    "cable-just-seen": lambda: noisier(demo("cable"), 2, 1.5e-5),
    "cable-just-missed": lambda: noisier(demo("cable"), 2, 1.75e-5),
    "cable-grid": lambda: demo("cable"),
    "cable-bad-station": lambda: spoiled(noisier(demo("cable"), 1, 3e-7), "S13", magnitude_a_m=2),
    "crosshole-tunnel": lambda: crosshole(3, (TUNNEL,)),
    "crosshole-noisy-tunnel": lambda: crosshole(0, (TUNNEL,), noise=0.33),
    "crosshole-lost-in-noise": lambda: crosshole(0, (TUNNEL,), noise=0.66),
    "crosshole-drier-rock": lambda: crosshole(3, (DRIER_ROCK,)),
    "downlink-just-seen": lambda: noisier(demo("downlink"), 2, 6.5e-5),
    "downlink-just-missed": lambda: noisier(demo("downlink"), 2, 8e-5),
    "downlink-sources": lambda: demo("downlink"),
    "downlink-bad-station": lambda: spoiled(demo("downlink"), "Road", magnitude_a_m=3.0),
    "drift-walk": lambda: demo("drift"),
    "drift-short-walk": lambda: first_stations(demo("drift"), 9),
    "drift-bad-station": lambda: spoiled(demo("drift"), "100m", magnitude_db=1.5),
    "nullsteer-pairs": lambda: demo("nullsteer"),
    "nullsteer-three-pairs": lambda: first_stations(demo("nullsteer"), 3),
    "nullsteer-bad-pair": lambda: spoiled(demo("nullsteer"), "C", ratio_low=3, ratio_high=3),
    "pulse-five-stations": lambda: first_stations(demo("pulse"), 5),
    "pulse-faint": lambda: noisier(first_stations(demo("pulse"), 5), 2, 0.05),
    "pulse-just-missed": lambda: noisier(first_stations(demo("pulse"), 5), 2, 0.075),
}


def cell(value):
    if isinstance(value, str):
        return value
    return "" if np.isnan(value) else f"{value:.6g}"


def write(path, table):
    with path.open("w", encoding="utf-8", newline="") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(table)
        for row in zip(*np.broadcast_arrays(*table.values()), strict=True):
            writer.writerow(map(cell, row))


if __name__ == "__main__":
    missing = [name for name in SURVEYS if not (FOLDER / f"{name}.csv").exists()]
    for name in sys.argv[1:] or missing:
        write(FOLDER / f"{name}.csv", SURVEYS[name]())
