"""Processor time of the cross-hole circle fit: cold, live, and at ten times the size."""

import sys
import time
from dataclasses import replace

import numpy as np

from survey.methods.crosshole.method import METHOD
from tests.support.crosshole_sites import Site
from tests.support.rough_rock import Rock, Void

COLD_AIM_S = 1.0
LIVE_AIM_S = 0.1
MOST_GROWTH = 15.0
SITE = Site(
    Rock(permittivity_variation=0.03, conductivity_variation=0.05, seed=7),
    (Void("arched", 13.7, -24.4, 1.5, 2.4),),
    separation_m=19.8,
)
LARGER = {
    "sampled ten times as finely": replace(SITE, step_m=0.03, count=560),
    "in sixty views": replace(SITE, offsets_m=tuple(np.linspace(-9, 8.7, 60).round(1).tolist())),
    "over ten times the depth": replace(SITE, count=560),
}


def fit_time_s(table, settings, previous, repeats):
    times_s = []
    for _ in range(repeats):
        start_s = time.process_time()
        result = METHOD.update(table, settings, previous)
        times_s.append(time.process_time() - start_s)
    if not result.detected or abs(result.targets[0].position_m[0] - 13.7) > 0.7:
        raise SystemExit("The timed fit did not find the tunnel.")
    return min(times_s)


def main() -> int:
    table, settings = SITE.survey()
    earlier = METHOD.update(table.select(np.arange(len(table) - 1)), settings, None)
    cold_s, live_s = (fit_time_s(table, settings, previous, 3) for previous in (None, earlier))
    print(f"Cold global fit of {len(table)} readings: {cold_s:.2f} s (aim: under {COLD_AIM_S:g} s)")
    print(f"Live update: {1e3 * live_s:.0f} ms (aim: under {1e3 * LIVE_AIM_S:.0f} ms)")
    growths = []
    for name, site in LARGER.items():
        growths.append(fit_time_s(*site.survey(), None, 1) / cold_s)
        print(f"3360 readings, {name}: {growths[-1]:.1f} times as long (at most {MOST_GROWTH:g})")
    return int(max(growths) > MOST_GROWTH)


if __name__ == "__main__":
    sys.exit(main())
