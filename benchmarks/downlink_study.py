"""Seeded, simulated down-link surveys: intervals, false alarms, speed and the plan."""

import sys

import numpy as np

from benchmarks.measuring import report
from benchmarks.wire_studies import false_alarms, live_updates, plan_agreement, recovery
from survey.data.survey_file import example_survey_file
from survey.methods.downlink.method import METHOD
from survey.methods.downlink.settings import DownlinkSettings
from tests.support.beacon_surveys import random_site
from tests.support.downlink_sites import downlink_survey
from tests.support.mine_sites import figures
from tests.support.wire_surveys import in_receiver, source_field, source_table

MIXED = ("circle", "cable", "loop", "line", "circle", "cable")
HARD_KINDS = ("rail", "trolley", "conductive_side", "hum", "hum_only")


def source(kind, bearing, depth_m, rng):
    """A wire of that kind, half a depth to a depth from the origin."""
    middle = depth_m * rng.uniform(0.5, 1.0) * np.exp(1j * bearing)
    turn = depth_m * np.exp(1j * (bearing + rng.normal(0, 0.3)))
    shapes = {
        "circle": [0],
        "loop": [0.3, 0.3j, -0.3, -0.3j],
        "cable": [-1.5j, 0.2, 2j],
        "line": [-1j, 1j],
    }
    points_m = [[at.real, at.imag, 0.0] for at in middle + turn * np.array(shapes[kind])]
    radius = {"radius_m": 0.25 * depth_m} if kind == "circle" else {}
    return {
        "kind": kind,
        "points_m": points_m,
        "turns": 8 if kind in ("circle", "loop") else 1,
    } | radius


def site(seed, kinds=MIXED, *, layered=True, clarity=100.0, current_error=0.0, gain=1.0):
    """The receiver has any heading, a tilt of about 4 degrees and a gain that is about 5% out."""
    rng = np.random.default_rng([8, seed])
    ground, names = random_site(rng, layered=layered), [f"W{n}" for n in range(len(kinds))]
    bearings = rng.uniform(0, 7) + 2.4 * np.arange(len(kinds))
    sources = [source(*each, ground.depth_m, rng) for each in zip(kinds, bearings, strict=True)]
    link = (ground.position_m, ground.earth, ground.frequency_hz)
    fields = np.array([each["turns"] * source_field(each, *link) for each in sources])
    fields *= np.exp(rng.normal(0, 0.05) + rng.normal(0, current_error, (len(kinds), 1)))
    fields = in_receiver(fields, rng.uniform(0, 360), *rng.normal(0, 4, 2))
    noise_a_m = np.linalg.norm(fields, axis=1).max() / clarity
    settings = DownlinkSettings(
        sources=[each | {"name": name} for name, each in zip(names, sources, strict=True)],
        transmitter={"current_a": 1.0},
    )
    table = source_table(names, gain * fields, ground.frequency_hz, noise_a_m, rng)
    return table, settings, ground.position_m


def hard_sites(kind, count):
    """Seeds below 1000 were used in developing the fit."""
    surveys, settings = zip(*(downlink_survey(kind, 1000 + n) for n in range(count)), strict=True)
    results = [
        METHOD.locate(METHOD.calibrate(survey.table, given), given)
        for survey, given in zip(surveys, settings, strict=True)
    ]
    found = figures(surveys, results)
    text = ", ".join(f"{name} {value:.3g}%" for name, value in found.items())
    is_met = found.get("coverage", 100) >= 85 and not found["extra"]
    return report(f"{kind}, {count} sites: {text} (need coverage 85%, no extra)", is_met)


def main(count: int = 32) -> int:
    seeds = range(count)
    half = seeds[::2]
    met = [
        recovery("six mixed sources, unknown layers", METHOD, map(site, seeds)),
        recovery("currents 3% out", METHOD, (site(s, current_error=0.03) for s in seeds)),
        recovery("signal 20 times the noise", METHOD, (site(s, clarity=20) for s in half)),
        recovery("four loops", METHOD, (site(s, ["circle"] * 4) for s in half)),
        recovery("four cables", METHOD, (site(s, ["cable"] * 4) for s in half)),
        recovery("three endless lines", METHOD, (site(s, ["line"] * 3) for s in half)),
        false_alarms("noise alone", METHOD, (site(seed, gain=0)[:2] for seed in half)),
        *(hard_sites(kind, count // 2) for kind in HARD_KINDS),
        live_updates(METHOD, map(site, seeds[:10])),
        plan_agreement("the example", example_survey_file("downlink"), count),
    ]
    return int(not all(met))


if __name__ == "__main__":
    sys.exit(main())
