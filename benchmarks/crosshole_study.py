"""The circle fit and back-projection on seeded sites simulated by finite elements.

Give a first seed and the numbers of sites with and without a tunnel to run another sample. The
estimator's allowances were set on seeds below 1000.
"""

import sys

import numpy as np

from benchmarks.crosshole_outcomes import EXACT_HOLES, error_m, located, truth_m
from tests.support.crosshole_sites import random_site

REQUIRED_COVERAGE = 0.88
MOST_FALSE_DETECTIONS = 0.02


def locate(site):
    return located(site, refine_shape=False, **EXACT_HOLES)


def describe(name, errors_m):
    errors_m = np.abs(errors_m)
    rms_m, median_m = np.sqrt(np.mean(errors_m**2, axis=0)), np.median(errors_m, axis=0)
    print(
        f"{name}, {len(errors_m)} sites: RMS error {rms_m[0]:.2f} m along and {rms_m[1]:.2f} m in "
        f"depth; median {median_m[0]:.2f} m and {median_m[1]:.2f} m"
    )


def with_tunnels(seeds) -> float:
    errors_m, ruler_errors_m, held, warned = [], [], [], 0
    for seed in seeds:
        site = random_site(seed)
        result, true_m = locate(site), truth_m(site)
        if ruler_m := result["parameters"]["sections"][0].get("back_projection_m"):
            ruler_errors_m.append(ruler_m[::2] - true_m)
        if not result["detected"]:
            warned += bool(result["warnings"])
            continue
        target = result["targets"][0]
        errors_m.append(error_m(site, target))
        low_m, high_m = np.array([target["ci95_m"][axis] for axis in "xz"]).T
        held.append((low_m <= true_m) & (true_m <= high_m))
    print(f"Detected {len(held)} of {len(seeds)} tunnels; {warned} of the rest gave a warning")
    describe("Circle fit", errors_m)
    describe("Back-projection", ruler_errors_m)
    close = np.all(np.abs(errors_m) <= (0.7, 0.25), axis=1).mean()
    print(f"Within 0.7 m along and 0.25 m in depth: {close:.0%}")
    (along, depth), both = np.mean(held, axis=0), np.all(held, axis=1).mean()
    print(
        f"Intervals hold the truth: {along:.0%} along, {depth:.0%} in depth, {both:.0%} both "
        f"(at least {REQUIRED_COVERAGE:.0%})"
    )
    return both


def without_tunnels(seeds) -> float:
    results = [locate(random_site(seed, tunnel=False)) for seed in seeds]
    false = sum(result["detected"] for result in results)
    cleared = sum("seen_z_m" in result["parameters"]["sections"][0] for result in results)
    print(
        f"False detections: {false} of {len(seeds)} (at most {MOST_FALSE_DETECTIONS:.0%}); "
        f"a detection limit was given for {cleared}"
    )
    return false / len(seeds)


def main(first: int = 1000, tunnels: int = 50, empty: int = 100) -> int:
    coverage = with_tunnels(range(first, first + tunnels))
    false_rate = without_tunnels(range(first, first + empty))
    return int(coverage < REQUIRED_COVERAGE or false_rate > MOST_FALSE_DETECTIONS)


if __name__ == "__main__":
    sys.exit(main(*map(int, sys.argv[1:])))
