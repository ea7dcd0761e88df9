"""Whether a search's stated chance of hearing matches the share of transmitters that are heard.

Each simulated search has listened at some of its stations, each with its own noise, on hills. The
transmitters' loops are tilted and the rock is layered, which the stated chance does not model. In
half of the searches the mean conductivity is given; in the rest it is not, and is drawn from a
distribution other than the product's prior. In a third set it is not given, one transmitter has
been surveyed, and the rock over each of the others is up to twice or half as conductive as its.
Where that one told nothing of the rock, the prior stays in force. The set is judged whole, and its
two parts are printed.
"""

import sys
from collections.abc import Iterator
from dataclasses import replace
from itertools import pairwise

import numpy as np

from benchmarks.measuring import report
from survey.induction.search.hearing import chance_of_having_heard, listenings
from survey.induction.search.rock import with_fitted_rock
from survey.methods.beacon.method import METHOD
from tests.support.searches import FREQUENCIES_HZ, SearchSite, layered_earth, miner, search_settings

SEEDS = range(16000, 16200)
SEEDS_WITH_ONE_LOCATED = range(16200, 16300)
TRANSMITTERS = 30
EDGES = (0, 0.1, 0.3, 0.5, 0.7, 0.9, 1.001)


def trials(seed: int, has_one_located: bool = False) -> np.ndarray:
    """Return each transmitter's stated chance, whether it was heard, and if the rock was known."""
    rng = np.random.default_rng(seed)
    depth_m, mean_s_m = rng.uniform(80, 300), np.exp(rng.uniform(np.log(0.001), np.log(0.03)))
    moment_am2, frequency_hz = (
        np.exp(rng.uniform(np.log(100), np.log(1000))),
        rng.choice(FREQUENCIES_HZ),
    )
    site = SearchSite(
        layered_earth(rng, mean_s_m, depth_m), [], 1.5e-7, (frequency_hz,), relief_m=40
    )
    ground = {"conductivity_s_m": mean_s_m} if seed % 2 and not has_one_located else {}
    settings = search_settings(site, depth_m, moment_am2, ground=ground)
    steps = METHOD.plan(settings)
    steps = steps[: 1 + int(rng.uniform(0, 0.6) * len(steps))]
    stations = [step.name for step in steps], [step.position_m for step in steps], rng
    noise_factors = 1.5 ** rng.uniform(-1, 1, len(steps))
    miners = [miner(rng, depth_m, moment_am2, frequency_hz) for _ in range(TRANSMITTERS)]
    silence = listenings(site.listen(*stations, noise_factors), settings)
    sites = [replace(site, miners=[each]) for each in miners]
    if has_one_located:
        found = miner(rng, depth_m, 3 * moment_am2, frequency_hz)
        round_it_m = found.position_m[:2] + depth_m * rng.uniform(-0.8, 0.8, (7, 2))
        table = replace(site, miners=[found]).listen([*"ABCDEFG"], round_it_m, rng)
        unsearched = settings.model_copy(update={"search": None})
        settings = with_fitted_rock(settings, METHOD.locate(table, unsearched))
        earths = [layered_earth(rng, mean_s_m * 2 ** rng.uniform(-1, 1), depth_m) for _ in sites]
        sites = [replace(each, earth=earth) for each, earth in zip(sites, earths, strict=True)]
    stated = chance_of_having_heard(settings, silence, np.array([m.position_m[:2] for m in miners]))
    tables = (each.listen(*stations, noise_factors) for each in sites)
    heard = [any(each.is_heard for each in listenings(table, settings)) for table in tables]
    is_known = not settings.ground.conductivity_s_m.is_free
    return np.column_stack([stated, heard, np.full(len(heard), is_known)])


def bands(searches: list[np.ndarray]) -> Iterator[tuple[str, bool]]:
    stated, heard, _ = np.vstack(searches).T
    for low, high in pairwise(EDGES):
        own = (stated >= low) & (stated < high)
        if not own.any():
            continue
        said, share = 100 * stated[own].mean(), 100 * heard[own].mean()
        yield f"{said:.0f}% stated, {share:.0f}% of {own.sum()} heard", abs(said - share) <= 10


def main() -> int:
    searches = [trials(seed) for seed in SEEDS]
    with_one = [trials(seed, has_one_located=True) for seed in SEEDS_WITH_ONE_LOCATED]
    verdicts = [
        report(f"conductivity {name}: {text} (within 10 points)", is_near)
        for name, part in (
            ("not given", searches[::2]),
            ("given", searches[1::2]),
            ("fitted if possible", with_one),
        )
        for text, is_near in bands(part)
    ]
    for name, is_known in (("fitted it", True), ("could not", False)):
        part = [each for each in with_one if each[0, 2] == is_known]
        for text, _ in bands(part):
            print(f"     the {len(part)} searches that {name}: {text}")
    return int(not all(verdicts))


if __name__ == "__main__":
    sys.exit(main())
