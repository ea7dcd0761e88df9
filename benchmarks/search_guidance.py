"""How many stations a guided search takes to place three miners under 1 km², against a grid.

The guided crew follows advice until there is none. The grid is the smallest square one over the
area that, with hindsight, does as well on the same simulated site: it clears as much of the area,
and places all three within 5% of the depth, or as closely as the guided crew did if that is wider.
"""

import math
import sys

import numpy as np
from threadpoolctl import threadpool_limits

from benchmarks.measuring import report
from survey.core.drilling import is_drillable
from survey.induction.search.constants import CLEARED_SHARE
from survey.induction.search.coverage import Coverage
from survey.methods.beacon.method import METHOD
from tests.support.beacon_surveys import holds
from tests.support.searches import (
    FREQUENCIES_HZ,
    SearchSite,
    guided_search,
    layered_earth,
    miner,
    search_settings,
)

SEEDS = range(16500, 16506)
ACCURACY = 0.05
NOISE_A_M = 1.5e-7
WEAKEST_AM2 = 300.0
SIDES = range(3, 15)


def make_site(rng) -> tuple[SearchSite, float]:
    depth_m = rng.uniform(100, 200)
    earth = layered_earth(rng, np.exp(rng.uniform(np.log(0.002), np.log(0.01))), depth_m)
    miners = [
        miner(rng, depth_m, WEAKEST_AM2 * rng.uniform(1, 3), frequency_hz, margin_m=50)
        for frequency_hz in rng.permutation(FREQUENCIES_HZ)[:3]
    ]
    return SearchSite(earth, miners, NOISE_A_M, relief_m=20), depth_m


def widest_m(result) -> float:
    is_placed = len(result.targets) == 3 and all(is_drillable(t, result) for t in result.targets)
    return max(max(each.half_widths_m()) for each in result.targets) if is_placed else math.inf


def compare(seed: int) -> dict:
    rng = np.random.default_rng(seed)
    site, depth_m = make_site(rng)
    settings = search_settings(
        site, depth_m, WEAKEST_AM2, guidance={"accuracy_m": ACCURACY * depth_m}
    )
    table, _, _ = guided_search(site, settings, rng)
    result = METHOD.locate(table, settings)
    reached_m, cleared = widest_m(result), Coverage.of(table, settings).is_cleared.mean()
    truths_m = {each.frequency_hz: each.position_m for each in site.miners}
    held = [
        holds(t, truths_m.get(t.parameters["frequencies_hz"][0], np.nan)) for t in result.targets
    ]
    figures = {
        "guided": len(set(table.text("station"))),
        "widest": reached_m / depth_m,
        "held": int(np.sum(held)),
        "grid": None,
        "is_matched": False,
    }
    for side in SIDES if math.isfinite(reached_m) else ():
        steps_m = 1000 * (np.arange(side) + 0.5) / side
        places_m = np.stack(np.meshgrid(steps_m, steps_m), axis=-1).reshape(-1, 2)
        gridded = site.listen([f"S{n}" for n in range(side**2)], places_m, rng)
        if Coverage.of(gridded, settings).is_cleared.mean() < min(cleared, CLEARED_SHARE):
            continue
        figures["grid"] = side**2  # If none does as well, the largest stands in.
        if widest_m(METHOD.locate(gridded, settings)) <= max(reached_m, ACCURACY * depth_m):
            figures["is_matched"] = True
            break
    print(seed, figures, flush=True)
    return figures


def judge(sites: list[dict]) -> bool:
    placed = [each for each in sites if each["grid"]]
    guided, grid = (sum(each[key] for each in placed) for key in ("guided", "grid"))
    pairs = ", ".join(
        f"{each['guided']}/{'' if each['is_matched'] else 'over '}{each['grid']}" for each in sites
    )
    text = (
        f"all three placed at {len(placed)} of {len(sites)} sites; guided/grid stations {pairs}; "
        f"in all {guided / max(grid, 1):.2f} of the grid's (at most 0.5); "
        f"{sum(each['held'] for each in sites)} of {9 * len(sites)} intervals hold the truth"
    )
    return report(text, len(placed) == len(sites) and guided <= grid / 2)


def main() -> int:
    with threadpool_limits(1):
        return int(not judge([compare(seed) for seed in SEEDS]))


if __name__ == "__main__":
    sys.exit(main())
