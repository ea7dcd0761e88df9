"""Processor time of a cold `locate` and of live updates, at 25 stations in simulated mines."""

import sys
import time

import numpy as np

from benchmarks.cold_start import cold_locate_s
from benchmarks.measuring import report
from survey.methods.beacon.method import METHOD
from survey.methods.beacon.settings import BeaconSettings
from tests.support.beacon_surveys import noise_survey
from tests.support.mine_sites import mine_survey

AIMS_S = {
    "clean": (2, 0.05),
    "rail": (6, 1),
    "conductive_side": (6, 1),
    "two_frequencies": (6, 1),
    "two_on_one_frequency": (6, 1),
    "hum_only": (10, 1),
    "empty": (10, 1),
}
"""For a cold `locate`, and for the slowest live update."""


def live_updates_s(table):
    """The last six stations, one at a time: enough to bring on any periodic search."""
    numbers, settings = np.unique(table.text("station"), return_inverse=True)[1], BeaconSettings()
    result = METHOD.locate(table.select(numbers < 19), settings)
    for count in range(20, 26):
        so_far, start_s = table.select(numbers < count), time.process_time()
        result = METHOD.update(so_far, settings, result)
        yield time.process_time() - start_s


def main() -> int:
    verdicts = []
    for kind, (cold_aim_s, live_aim_s) in AIMS_S.items():
        table = noise_survey(1000) if kind == "empty" else mine_survey(kind, 1000).table
        cold_s, live_s = cold_locate_s(table)[0], list(live_updates_s(table))
        text = (
            f"{kind}: cold locate {cold_s:.1f} s (aim {cold_aim_s}); live update "
            f"{np.median(live_s):.3f} s, at worst {max(live_s):.3f} s (aim {live_aim_s})"
        )
        verdicts.append(report(text, cold_s < cold_aim_s and max(live_s) < live_aim_s))
    return int(not all(verdicts))


if __name__ == "__main__":
    sys.exit(main())
