"""Error, coverage and false alarms of the beacon and cable fits in simulated mines of many kinds.

    python -m benchmarks.mine_study [KIND ...]

The sites are those of `tests.support.mine_sites`, and the fit is told nothing of them. Errors are
RMS percentages of the depth. Coverage is the share of x, y and z intervals that hold the truth; a
miner with no target counts as three misses. Seeds below 1000 were used in developing the fit.
"""

import hashlib
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

from benchmarks.measuring import report
from survey.methods.beacon.method import METHOD as BEACON
from survey.methods.cable.method import METHOD as CABLE
from tests.support import mine_fields, mine_sites
from tests.support.mine_sites import figures

FIRST_SEED = 1000
RELEASED_CLEAN_ERRORS = {"across": 1.17, "depth": 1.76}
"""Of the release a03972f, which had no explanations and no prior on size, on the same sites."""
COVERED = {"coverage": (85, 100)}
AIMS = {
    "rail": (60, {"across": (0, 3), "depth": (0, 4), "coverage": (88, 100), "named": (75, 100)}),
    "rail_that_ends": (60, COVERED),
    "rail_further_off": (60, COVERED),
    "rail_poorly_earthed": (60, COVERED),
    "rail_magnitudes": (60, COVERED),
    "pipe_along_road": (60, COVERED),
    "conductive_side": (60, COVERED),
    "pillar_loop": (60, {"depth": (0, 3.5), "coverage": (88, 100)}),
    "two_frequencies": (60, {"placed": (90, 100)}),
    "two_on_one_frequency": (60, {"placed": (75, 100)}),
    "hum_only": (100, {"extra": (0, 2)}),
    "sferics_only": (100, {"extra": (0, 2)}),
    "clean": (
        60,
        {name: (0, 1.2 * error) for name, error in RELEASED_CLEAN_ERRORS.items()}
        | {"troubled": (0, 5), "coverage": (88, 100)},
    ),
    "clean_road": (30, COVERED),
    "hum_and_beacon": (30, COVERED),
    "wandering_gnss": (30, COVERED),
    "uneven_gain": (30, COVERED),
    "ordinary_day": (30, COVERED),
    "two_frequencies_and_rail": (20, COVERED),
    "two_on_one_frequency_and_rail": (20, COVERED),
    "hum_and_rail": (20, COVERED),
    "cable_rail": (30, COVERED),
    "cable_conductive_side": (20, COVERED),
    "cable_two_on_one_frequency": (20, COVERED),
    "cable_hum_and_beacon": (20, COVERED),
    "cable_hum_only": (20, {"extra": (0, 2)}),
}
"""For each kind, how many sites, and the range in which each figure must lie."""


def cached_survey(kind, seed):
    code = b"".join(Path(each.__file__).read_bytes() for each in (mine_fields, mine_sites))
    folder = Path(tempfile.gettempdir(), f"emsurvey-mines-{hashlib.sha256(code).hexdigest()[:12]}")
    path = folder / f"{kind}-{seed}.npz"
    if not path.exists():
        folder.mkdir(exist_ok=True)
        mine_sites.mine_survey(kind, seed).save(path)
    return mine_sites.MineSurvey.load(path)


def study(kind):
    count, aims = AIMS[kind]
    surveys = [cached_survey(kind, FIRST_SEED + number) for number in range(count)]
    method, results, times_s = CABLE if kind.startswith("cable_") else BEACON, [], []
    for survey in surveys:
        start_s = time.process_time()
        results.append(method.locate(survey.table, method.default_settings()))
        times_s.append(time.process_time() - start_s)
    found = figures(surveys, results)
    parts = [
        f"{name} {value:.3g}%"
        + (" (aim {:.3g} to {:.3g})".format(*aims[name]) if name in aims else "")
        for name, value in found.items()
    ]
    timing = f"a fit takes {np.median(times_s):.1f} s, at worst {max(times_s):.1f} (aim 9)"
    is_met = all(low <= found[name] <= high for name, (low, high) in aims.items())
    return report(
        f"{kind}, {count} sites: {', '.join(parts)}; {timing}", is_met and max(times_s) < 9
    )


def main(kinds=()) -> int:
    verdicts = [study(kind) for kind in kinds or AIMS]
    return int(not all(verdicts))


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
