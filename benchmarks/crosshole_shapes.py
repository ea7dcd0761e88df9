"""The shape fit on seeded simulated sites, beside the circle that it starts from.

Give a first seed and the numbers of square-on, oblique and empty sites to run another sample. The
fit was developed on square-on seeds below 1000 and oblique seeds below 100.
"""

import sys

import numpy as np

from benchmarks.crosshole_outcomes import EXACT_HOLES, error_m, is_covered, located
from benchmarks.crosshole_study import locate as by_circles
from benchmarks.measuring import best_time_s, report
from models.media import wavenumber_per_m
from models.scattering.circle import CircularTunnel, line_source_ratio
from models.scattering.matrix import scattering_matrix
from models.scattering.tunnel import tunnel_body
from tests.support.crosshole_sites import random_site
from tests.support.oblique_sites import oblique_site

MOST_RMS_M = np.array([0.3, 0.12])
MOST_OBLIQUE_ERROR_M = 0.5
REQUIRED_COVERAGE = 0.88
MEDIAN_AIM_S, LONGEST_AIM_S = 6, 20
MOST_MOVING_RATIO = 1.0
NAMES = {"square": "rectangular"}


def shaped(site):
    return located(site, **EXACT_HOLES)


def rms_m(pairs):
    return np.sqrt(np.mean([error_m(*pair) ** 2 for pair in pairs], axis=0))


def square_on(seeds) -> bool:
    found, circles, times_s = [], [], []
    for site in map(random_site, seeds):
        circles += [(site, target) for target in by_circles(site)["targets"][:1]]
        found += [(site, target) for target in shaped(site)["targets"][:1]]
        times_s += [shaped(site)["time_s"]] if site.has_phase else []
    coverage = np.mean([is_covered(*pair) for pair in found])
    print(f"Square-on tunnels: {len(found)} of {len(seeds)} detected ({len(circles)} by circles)")
    for axis, *values in zip(
        ("along", "depth"), rms_m(found), MOST_RMS_M, rms_m(circles), strict=True
    ):
        print("  RMS error, {}: {:.3f} m (at most {}); circles {:.3f} m".format(axis, *values))
    print(f"  Both intervals hold the truth: {coverage:.0%} (at least {REQUIRED_COVERAGE:.0%})")
    describe_shapes([(site.voids[0], target["parameters"]) for site, target in found])
    is_quick = report(
        f"A whole fit of 336 readings: median {np.median(times_s):.1f} s, longest "
        f"{max(times_s):.1f} s (under {MEDIAN_AIM_S} and {LONGEST_AIM_S} s)",
        np.median(times_s) < MEDIAN_AIM_S and max(times_s) < LONGEST_AIM_S,
    )
    is_right = bool(np.all(rms_m(found) <= MOST_RMS_M)) and coverage >= REQUIRED_COVERAGE
    return report("The errors and coverage above", is_right) and is_quick


def describe_shapes(pairs):
    pairs = [(void, fitted) for void, fitted in pairs if "width_m" in fitted]
    right = [NAMES.get(void.shape, void.shape) == f["shape"] for void, f in pairs if f["shape"]]
    print(f"  Shape named at {len(right)} sites, rightly at {sum(right)}")
    for name in ("width_m", "height_m"):
        true_m = np.array([getattr(void, name) for void, _ in pairs])
        fitted_m, low_m, high_m = np.transpose([(f[name], *f[f"{name}_ci95"]) for _, f in pairs])
        print(
            f"  {name}: median error {np.median(np.abs(fitted_m - true_m)):.2f} m, inside its "
            f"interval at {np.mean((low_m <= true_m) & (true_m <= high_m)):.0%}"
        )


def oblique(seeds) -> bool:
    found = [(site, t) for site in map(oblique_site, seeds) for t in shaped(site)["targets"][:1]]
    worst_m = max(np.hypot(*error_m(*pair)) for pair in found)
    skews_deg = [t["parameters"]["skew_deg"] for _, t in found if "skew_deg" in t["parameters"]]
    held = sum(is_covered(*pair) for pair in found)
    print(
        f"Tunnels at 45°: {len(found)} of {len(seeds)} detected, {held} "
        f"inside both intervals; largest error {worst_m:.2f} m (at most {MOST_OBLIQUE_ERROR_M})"
    )
    print(f"  Skews reported: {', '.join(f'{skew_deg:.0f}°' for skew_deg in skews_deg) or 'none'}")
    return report("The largest error above", worst_m <= MOST_OBLIQUE_ERROR_M)


def empty(seeds) -> bool:
    sites = [
        site for site in (random_site(s, tunnel=False) for s in seeds) if shaped(site)["detected"]
    ]
    added = sum(not by_circles(site)["detected"] for site in sites)
    print(
        f"No tunnel: {len(sites)} of {len(seeds)} false, {added} of them from shapes (none allowed)"
    )
    return report("False tunnels from shapes", not added)


def moving() -> bool:
    rock, air = wavenumber_per_m(57e6, 12, 0.005), wavenumber_per_m(57e6, 1, 0)
    ends_m = np.array(random_site(0).antennas_m()) - (9, -24)
    arch = scattering_matrix(tunnel_body("arched", 1.5, 2.4, air), rock, "TE")
    circle = CircularTunnel(1.2, rock, air, "TE")
    arch_s, circle_s = (
        best_time_s(call, number=20, repeat=15)
        for call in (lambda: arch.ratio(*ends_m), lambda: line_source_ratio(*ends_m, circle))
    )
    text = f"Moving an arch: {1e3 * arch_s:.2f} ms, {arch_s / circle_s:.2f} times a circle"
    return report(f"{text} (at most {MOST_MOVING_RATIO:g})", arch_s <= MOST_MOVING_RATIO * circle_s)


def main(first: int = 1000, tunnels: int = 40, skewed: int = 10, none: int = 20) -> int:
    studies = (square_on, tunnels), (oblique, skewed), (empty, none)
    met = [moving()] + [study(range(first, first + count)) for study, count in studies if count]
    return int(not all(met))


if __name__ == "__main__":
    sys.exit(main(*map(int, sys.argv[1:])))
