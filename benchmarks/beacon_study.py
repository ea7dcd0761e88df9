"""Coverage and error of the beacon's intervals over 400 seeded surveys of each of two kinds.

Each is a table with no survey file: 25 three-axis stations, a tilted loop, a random phase at each
station, and a signal overhead 100 times the noise.
"""

import sys

import numpy as np

from benchmarks.measuring import report
from survey.methods.beacon.method import METHOD
from survey.methods.beacon.settings import BeaconSettings
from tests.support.beacon_surveys import holds, random_survey

SURVEYS = 400


def study(name: str, first_seed: int, least: float, most: float, **options) -> bool:
    held, errors, accused = [], [], 0
    for seed in range(first_seed, first_seed + SURVEYS):
        site, table = random_survey(seed, **options)
        result = METHOD.locate(table, BeaconSettings())
        held.append(holds(result.targets[0], site.position_m))
        errors.append((result.targets[0].position_m - site.position_m) / site.depth_m)
        accused += bool(result.suspect_stations)
    coverage, squares = 100 * np.mean(held, axis=0), np.mean(np.square(errors), axis=0)
    across, depth = 100 * np.sqrt([squares[:2].sum(), squares[2]])
    shares = ", ".join(f"{axis} {share:.1f}%" for axis, share in zip("xyz", coverage, strict=True))
    return report(
        f"{name}: intervals hold the truth in {shares} (need {least} to {most}); RMS error "
        f"{across:.2f}% of depth across (at most 1.5) and {depth:.2f}% in depth (at most 2); "
        f"a good station was named in {accused} surveys",
        bool(least <= coverage.min() and coverage.max() <= most and across <= 1.5 and depth <= 2),
    )


def main() -> int:
    uniform = study("uniform rock", 1000, 92, 98)
    layered = study("unknown layers, 2° headings", 2000, 88, 100, layered=True, heading_sd_deg=2)
    return int(not (uniform and layered))


if __name__ == "__main__":
    sys.exit(main())
