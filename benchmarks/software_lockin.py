"""The sound card's lock-in on simulated sound: false alarms, honest noise, and speed."""

import sys
import time
from typing import Any

import numpy as np

from benchmarks.measuring import report
from daq.audio.lockin import Detection, detect
from tests.support.beacon_sound import PATTERN, RATE_HZ, beacon_sound

RECORD_S = 4
NOISE_TRIALS, BEACON_TRIALS = 100, 40
MOST_FALSE_ALARMS = 0.01
HONEST_RATIO = (0.7, 1.4)
NOISES: dict[str, dict[str, Any]] = {
    "60 Hz mains": {},
    "50 Hz mains": {"mains_hz": 49.97},
    "lightning": {"lightning": 300},
    "a loop tuned to Q = 30": {"quality_factor": 30, "mains_hz": 0},
}
BEACONS: dict[str, tuple[float, dict[str, Any]]] = {
    "steady, weak": (0.06, {}),
    "wandering by 2 rad": (1.0, {"wander_rad": 2.0}),
    "on 0.5 s in 1 s": (0.15, {"keying_s": (0.5, 0.5)}),
    "on 0.1 s in 1 s": (0.4, {"keying_s": (0.1, 0.9)}),
}


def trials(count: int, level: float, conditions: dict[str, Any]) -> tuple[list[Detection], float]:
    """Return the detections, and the mean CPU time of one."""
    found, spent_s = [], 0.0
    for seed in range(1000, 1000 + count):
        sound = beacon_sound(seed, level, duration_s=RECORD_S, **conditions)
        start_s = time.process_time()
        found.append(detect(sound, RATE_HZ, 630.0, span_hz=5, drift_hz_s=0.1))
        spent_s += time.process_time() - start_s
    return found, spent_s / count


def main() -> int:
    met = []
    for name, conditions in NOISES.items():
        alarms = sum(each.found for each in trials(NOISE_TRIALS, 0, conditions)[0])
        text = f"{name}: {alarms} false alarms in {NOISE_TRIALS} (at most {MOST_FALSE_ALARMS:.0%})"
        met.append(report(text, alarms <= MOST_FALSE_ALARMS * NOISE_TRIALS))
    for name, (level, conditions) in BEACONS.items():
        runs, spent_s = trials(BEACON_TRIALS, level, conditions)
        found = [each for each in runs if each.found]
        errors = [
            (abs(each.values_v[:2]) - level * abs(PATTERN[:2])) / each.noise_v[:2] for each in found
        ]
        ratio = float(np.sqrt(np.mean(np.square(errors))))
        strength = level / np.mean([each.noise_v[0] for each in found])
        text = (
            f"{name}, {strength:.0f} times its noise: found {len(found)} of {BEACON_TRIALS} "
            f"(all); error {ratio:.2f} times the stated noise ({HONEST_RATIO[0]} to "
            f"{HONEST_RATIO[1]}); {spent_s / RECORD_S:.0%} of real time (under 100%)"
        )
        is_honest = len(found) == BEACON_TRIALS and HONEST_RATIO[0] <= ratio <= HONEST_RATIO[1]
        met.append(report(text, is_honest and spent_s <= RECORD_S))
    return int(not all(met))


if __name__ == "__main__":
    sys.exit(main())
