"""The calculated findings of Lytle, Lager, Laine and Davis (1977), each beside this product's.

The site is the paper's: rock of permittivity 12 and 0.006 S/m, a tunnel 5 ft wide and 8 ft high,
a TE line source 45 ft to one side and a receiver 35 ft to the other, lowered together. The paper's
curves survive only as plots, so a number agrees if it is within a quarter of the published one.
"""

import sys
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.signal import argrelmin

from models.constants import DB_PER_NEPER
from models.constants import METRES_PER_FOOT as FOOT
from models.media import wavenumber_per_m
from models.scattering.fresnel import strip_ratio
from models.scattering.matrix import scattering_matrix
from models.scattering.tunnel import Rails, tunnel_body

UP_M = np.linspace(-30, 30, 1201) * FOOT


@dataclass(frozen=True)
class Finding:
    published: str
    found: str
    agrees: bool
    known_to_disagree: bool = False


def hole(along_ft):
    return np.column_stack([np.full_like(UP_M, along_ft * FOOT), UP_M])


def profile(shape="arched", width_ft=5, mhz=57, fill=(1, 0), rx_ft=35, mode="TE", rails=None):
    """Return the signal over that with no tunnel, down the hole."""
    rock = wavenumber_per_m(mhz * 1e6, 12, 0.006)
    fill_k = wavenumber_per_m(mhz * 1e6, *fill)
    body = tunnel_body(shape, width_ft * FOOT, 8 * FOOT, fill_k, rails=rails)
    matrix = scattering_matrix(body, rock, mode, fineness=2, extra_orders=6)
    return np.abs(matrix.ratio(hole(-45), hole(rx_ft)))


def swing(signal):
    return signal.max() / signal.min()


def deepest_two(signal):
    minima = argrelmin(signal)[0]
    return np.sort(minima[np.argsort(signal[minima])[:2]])


def near(found, published):
    return abs(found / published - 1) < 0.25


def fill_findings() -> Iterator[Finding]:
    air, at_60, backfill = swing(profile()), swing(profile(mhz=60)), swing(profile(fill=(12, 0)))
    yield Finding(
        "Largest over smallest signal is about 7 for the air-filled tunnel",
        f"{air:.1f}; the null is sharp, and 60 MHz gives {at_60:.1f}",
        near(air, 7),
        known_to_disagree=True,
    )
    yield Finding("It is 1.5 with lossless backfill", f"{backfill:.2f}", near(backfill, 1.5))
    te, tm = (np.abs(profile(mode=m, rails=Rails()) - profile(mode=m)).max() for m in ("TE", "TM"))
    yield Finding(
        "Rails make no measurable difference",
        f"{te:.1%} of the direct signal; with loop antennas (TM) it would be {tm:.1%}",
        te < 0.01,
    )


def shape_findings() -> Iterator[Finding]:
    arch, box = profile(), profile("rectangular")
    circle, triangle = profile("elliptical", 8), profile("triangular")
    gaps = [np.abs(other - arch).max() for other in (box, circle, triangle)]
    yield Finding(
        "The arch is like a rectangle, and unlike a circle or a triangle",
        "they differ from it by {:.2f}, {:.2f} and {:.2f} of the direct signal".format(*gaps),
        gaps[0] < min(gaps[1:]),
    )
    floor, roof = arch[deepest_two(arch)]
    yield Finding(
        "A rectangle has deeper minima than a circle",
        f"{box.min():.2f} against {circle.min():.2f}",
        box.min() < circle.min(),
    )
    yield Finding(
        "The arch's flat floor gives a deeper minimum than its round roof",
        f"{floor:.2f} below the axis and {roof:.2f} above it",
        floor < roof,
        known_to_disagree=True,
    )
    yield Finding(
        "A triangle has the deepest minima",
        f"{triangle.min():.2f}, against {arch.min():.2f} for the arch",
        triangle.min() < min(arch.min(), box.min(), circle.min()),
    )


def frequency_findings() -> Iterator[Finding]:
    signals = {mhz: profile(mhz=mhz) for mhz in (15, 30, 60, 120)}
    shallower = {mhz: signal[deepest_two(signal)].max() for mhz, signal in signals.items()}
    yield Finding(
        "Of 15, 30, 60 and 120 MHz, 60 shows the clearest pair of minima",
        "the shallower of the pair is " + ", ".join(f"{v:.2f}" for v in shallower.values()),
        min(shallower, key=shallower.get) == 60,
    )
    dip_db = -DB_PER_NEPER * np.log(profile(mhz=25).min())
    yield Finding(
        "At 25 MHz the signal varies by only 3 dB (measured, and said to match theory)",
        f"one broad minimum {dip_db:.1f} dB deep",
        near(dip_db, 3),
        known_to_disagree=True,
    )


def diffraction_findings() -> Iterator[Finding]:
    quiet = swing(profile(rx_ft=-22.5))
    yield Finding(
        "Halfway between source and tunnel the signal hardly varies",
        f"largest over smallest is {quiet:.2f}",
        quiet < 1.1,
    )
    minima = [profile(rx_ft=2.5 + gap_ft).min() for gap_ft in (5, 35, 64)]
    yield Finding(
        "Minima grow shallower 5, 35 and 64 ft behind the tunnel",
        ", ".join(f"{value:.2f}" for value in minima),
        minima == sorted(minima),
    )
    rock = wavenumber_per_m(57e6, 12, 0.006)
    strip = np.abs(strip_ratio(hole(-45), hole(35), height_m=8 * FOOT, wavenumber_per_m=rock))
    strip_m, arch_m = (np.ptp(UP_M[deepest_two(signal)]) for signal in (strip, profile()))
    yield Finding(
        "A Fresnel strip of the tunnel's height puts the minima in the same places",
        f"centred alike, but {strip_m:.1f} m apart against the tunnel's {arch_m:.1f} m",
        near(strip_m, arch_m),
        known_to_disagree=True,
    )


def findings() -> list[Finding]:
    return [*fill_findings(), *shape_findings(), *frequency_findings(), *diffraction_findings()]


def main() -> int:
    """Fail if a verdict differs from the one that the manual states."""
    results = findings()
    for finding in results:
        verdict = "agrees" if finding.agrees else "DISAGREES"
        print(f"{verdict:9}  {finding.published}: {finding.found}.")
    return int(any(finding.agrees == finding.known_to_disagree for finding in results))


if __name__ == "__main__":
    sys.exit(main())
