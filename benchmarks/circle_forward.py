"""The circular tunnel's forward model beside the series summed by one SciPy call an order."""

import sys

import numpy as np

from benchmarks.measuring import best_time_s, report
from models.media import wavenumber_per_m
from models.scattering.circle import CircularTunnel, line_source_ratio
from tests.support.textbook_circle import textbook_ratio

REQUIRED_SPEEDUP = 10
REQUIRED_ERROR = 1e-8


def main() -> int:
    rock, air = wavenumber_per_m(57e6, 12, 0.005), wavenumber_per_m(57e6, 1, 0)
    tunnel = CircularTunnel(1.2, rock, air, "TE")
    met = []
    for count in (336, 3360):
        height_m = np.linspace(-8, 8, count)
        offset_m = np.resize([-9, -6, -3, 0, 3, 6], count)
        source = np.stack([np.full(count, -13.7), height_m], axis=-1)
        receiver = np.stack([np.full(count, 6.1), height_m + offset_m], axis=-1)
        problem = (source, receiver, tunnel)
        error = np.abs(line_source_ratio(*problem) - textbook_ratio(*problem, 40)).max()
        reference_s = best_time_s(textbook_ratio, *problem, int(abs(tunnel.size)) + 9)
        fast_s = best_time_s(line_source_ratio, *problem)
        text = (
            f"{count} readings: {1e3 * fast_s:.2f} ms against {1e3 * reference_s:.2f} ms, "
            f"{reference_s / fast_s:.1f} times faster (at least {REQUIRED_SPEEDUP}); "
            f"error {error:.0e} (at most {REQUIRED_ERROR:.0e})"
        )
        met.append(
            report(text, reference_s >= REQUIRED_SPEEDUP * fast_s and error <= REQUIRED_ERROR)
        )
    return int(not all(met))


if __name__ == "__main__":
    sys.exit(main())
