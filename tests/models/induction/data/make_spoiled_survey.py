"""Write spoiled_survey.json from empymod: a grid of stations beside a pipeline or a vehicle.

Nothing here uses the package under test. Run: python make_spoiled_survey.py
"""

import json
from pathlib import Path

import make_surface_sources as reference
import numpy as np
from make_layered_fields import pairs

STEPS = [-90.0, -30.0, 30.0, 90.0]
STATIONS = [[east, north, 1.0] for east in STEPS for north in STEPS]
MOMENT_AM2 = [40.0, -25.0, 500.0]
VEHICLE_M, VEHICLE_RADIUS_M = [35.0, -27.0, 1.5], 2.5


def vehicle():
    """A perfect sphere in the air, whose induced moment is -2 pi a^3 H and radiates statically."""
    incident = reference.tensor(reference.SOURCE, VEHICLE_M, reference.HALF_SPACE, "456", "456")[0]
    moment = -2 * np.pi * VEHICLE_RADIUS_M**3 * incident @ MOMENT_AM2
    r = np.array(STATIONS) - VEHICLE_M
    distance = np.linalg.norm(r, axis=1, keepdims=True)
    return (3 * r * (r @ moment)[:, None] / distance**2 - moment) / (4 * np.pi * distance**3)


def main():
    reference.STATIONS, earth = STATIONS, reference.HALF_SPACE
    direct = [reference.tensor(reference.SOURCE, p, earth, "456", "456")[0] for p in STATIONS]
    stored = {
        "source_m": reference.SOURCE,
        "stations_m": STATIONS,
        "frequency_hz": reference.FREQUENCY_HZ,
        "direct": pairs(np.array(direct) @ MOMENT_AM2),
        "conductor": pairs(np.array(reference.pipeline(earth)) @ MOMENT_AM2),
        "sphere": pairs(vehicle()),
    }
    text = json.dumps(stored, separators=(",", ":"))
    Path(__file__).with_name("spoiled_survey.json").write_text(text + "\n", encoding="utf-8")


if __name__ == "__main__":
    main()
