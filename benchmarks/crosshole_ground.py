"""Tunnels in beds, rough rock and other difficult ground, on sites solved by finite elements.

Name some studies to run only those; `--first` and `--count` choose another sample. `calibrate`
prints what the calibrated constants rest on, from seeds below 1000, which no study uses.
"""

import argparse
import sys

import numpy as np

from benchmarks.crosshole_outcomes import EXACT_HOLES, error_m, is_covered, located
from benchmarks.measuring import report
from tests.support.crosshole_ground import ground_site
from tests.support.crosshole_sites import random_site

FIRST_SEED, COUNT = 5000, 40
# The estimator was changed after some of the usual seeds of these kinds had been seen.
FIRST_SEEDS = {"wandering": 6000, "flooded": 6000, "wet-zone": 8000}
FOUND_WITHIN_M = np.array([0.5, 0.3])
EMPTY_KINDS = ("beds", "rough", "surface")


def is_cleared(result) -> bool:
    return any("seen_z_m" in section for section in result["parameters"]["sections"])


def tunnels(kind, seeds):
    """Return each site with its first target, for the sites that have one."""
    sites = [ground_site(kind, seed) for seed in seeds]
    return [(site, target) for site in sites for target in located(site)["targets"][:1]]


def found(kind, seeds, least) -> bool:
    pairs = tunnels(kind, seeds)
    errors_m = np.abs([error_m(*pair) for pair in pairs]).reshape(-1, 2)
    close = np.all(errors_m <= FOUND_WITHIN_M, axis=1).sum()
    along_m, depth_m = np.median(errors_m, axis=0)
    return report(
        f"{kind}: {close} of {len(seeds)} found within 0.5 m along and 0.3 m in depth (at least "
        f"{least:.0%}); {len(pairs)} detected, median errors {along_m:.2f} and {depth_m:.2f} m",
        close >= least * len(seeds),
    )


def coverage(kind, seeds, least) -> bool:
    held = [is_covered(*pair) for pair in tunnels(kind, seeds)]
    text = f"{kind}: both intervals hold the truth at {sum(held)} of {len(held)} detected"
    return report(f"{text} (at least {least:.0%})", bool(held) and np.mean(held) >= least)


def false_tunnels(kinds, seeds, most) -> bool:
    results = [located(ground_site(kind, seed, tunnel=False)) for kind in kinds for seed in seeds]
    false = sum(result["detected"] for result in results)
    return report(
        f"{', '.join(kinds)}, no tunnel: {false} of {len(results)} false (at most {most:.1%}); "
        f"{sum(bool(result['anomalies']) for result in results)} anomalies; "
        f"{sum(map(is_cleared, results))} cleared to a stated size",
        false <= most * len(results),
    )


def sized(kind, seeds) -> bool:
    right = 0
    for site, target in tunnels(kind, seeds):
        void = site.voids[0]
        area_m2 = void.width_m * (void.height_m - void.width_m * (0.5 - np.pi / 8))
        size = target["parameters"]["radius_m"] / np.sqrt(area_m2 / np.pi)
        right += abs(size - 1) <= 1 / 3 and np.all(np.abs(error_m(site, target)) <= FOUND_WITHIN_M)
    text = f"{kind}, no fill stated: {right} of {len(seeds)} found and sized within a third"
    return report(f"{text} (at least 85%)", right >= 0.85 * len(seeds))


def backfilled(seeds) -> bool:
    """Ground may be cleared of open tunnels, but only in words that leave backfill open."""
    results = [located(ground_site("backfilled", seed)) for seed in seeds]
    cleared = [result for result in results if is_cleared(result)]
    wrongly = [r for r in cleared if "backfill, is not ruled out" not in " ".join(r["findings"])]
    return report(
        f"backfilled: {sum(r['detected'] for r in results)} of {len(seeds)} called tunnels, "
        f"{sum(bool(r['anomalies']) for r in results)} anomalies, {len(cleared)} cleared of other "
        f"fills, {len(wrongly)} called clear of backfill (none allowed)",
        not wrongly,
    )


def wet_zones(seeds) -> bool:
    sites = [ground_site("wet zone", seed) for seed in seeds]
    close = astray = cleared = named = 0
    for site, result in zip(sites, map(located, sites), strict=True):
        is_close = [np.hypot(*error_m(site, target)) < 1 for target in result["targets"]]
        # A fitted wet zone has its own warning, which says nothing against the targets.
        is_warned = any("does not explain" in warning for warning in result["warnings"])
        named += any(each["parameters"]["kind"] == "wet zone" for each in result["anomalies"])
        close += any(is_close)
        astray += not all(is_close) and not is_warned
        cleared += is_cleared(result)
    return report(
        f"wet zone and tunnel: {close} of {len(seeds)} found within 1 m, and the zone named in "
        f"{named}; {astray} with a target further off and no warning, and {cleared} cleared (none "
        "of either allowed)",
        not cleared and not astray,
    )


STUDIES = {
    "beds": lambda seeds: [found("beds", seeds, 0.85), coverage("beds", seeds, 0.88)],
    "rough": lambda seeds: [found("rough", seeds, 0.9)],
    "empty": lambda seeds: [false_tunnels(EMPTY_KINDS, seeds, 0.02)],
    "lens": lambda seeds: [false_tunnels(["lens"], seeds, 1 / 8)],
    "wandering": lambda seeds: [coverage("wandering", seeds, 0.85)],
    "flooded": lambda seeds: [sized("flooded", seeds)],
    "lined": lambda seeds: [sized("lined", seeds)],
    "railed": lambda seeds: [sized("railed", seeds)],
    "backfilled": lambda seeds: [backfilled(seeds)],
    "wet-zone": lambda seeds: [wet_zones(seeds)],
}


def calibrate(seeds) -> None:
    """With no hole tolerance, since these holes are exact and it would hide the fit's own error."""
    empty = [located(ground_site(k, seed, tunnel=False)) for k in EMPTY_KINDS for seed in seeds]
    empty += [located(random_site(4 * seed + 3, tunnel=False)) for seed in seeds]  # No phase.
    gains = [result["parameters"]["sections"][0]["log_evidence_gain"] for result in empty]
    print(f"Largest log Bayes factors at {len(gains)} empty sites: {np.sort(gains)[-5:].round(1)}")
    shares = []
    for site in (ground_site(kind, seed) for kind in ("beds", "rough") for seed in seeds):
        for target in located(site, **EXACT_HOLES)["targets"][:1]:
            half_m = np.ptp([target["ci95_m"][axis] for axis in "xz"], axis=1) / 2
            shares.append(np.abs(error_m(site, target)) / half_m)
    along, depth = np.quantile(shares, 0.95, axis=0)
    print(f"95% of errors are within {along:.2f} and {depth:.2f} of their half-widths (aim: 1)")


def main(arguments=()) -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("studies", nargs="*", metavar="|".join([*STUDIES, "calibrate"]))
    parser.add_argument("--first", type=int)
    parser.add_argument("--count", type=int)
    given = parser.parse_args(arguments)
    if given.studies == ["calibrate"]:
        calibrate(range(given.first or 0, (given.first or 0) + (given.count or 8)))
        return 0
    met = []
    for name in given.studies or STUDIES:
        first = FIRST_SEEDS.get(name, FIRST_SEED) if given.first is None else given.first
        met += STUDIES[name](range(first, first + (given.count or COUNT)))
    return int(not all(met))


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
