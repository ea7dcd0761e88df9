"""The same check as search_hearing, through emulated instruments, drivers, detector and store.

For each receiver, one silent station gives the stated chance against distance. Beacons are then
put where that is between 5% and 95%, each leaning 6° in its own direction, and each is listened for
afresh. `calibrate` prints how far each detector is from the stated chance, on seeds below 1000.
"""

import sys
import tempfile
from pathlib import Path

import numpy as np

from benchmarks.measuring import report
from survey.data.dataset import open_dataset
from survey.induction.search.hearing import chance_of_having_heard, listenings
from tests.support.surveys import run_survey, small_beacon
from tests.survey.induction.receiver.test_wirings import MINERS_OWN, SEPARATE, SOUND_CARD

FIRST_SEED, TRIALS = 17000, 100
SILENCES = 8
STORM = {"simulation__sferics_per_s": 5.0, "simulation__mains_a_m": 0.01}
KEYED = {"transmitter__keying_s": [0.1, 0.9]}
RECEIVERS = {
    "sound card, steady beacon": SOUND_CARD,
    "sound card, keyed beacon, sferics and hum": SOUND_CARD | KEYED | STORM,
    "three lock-ins, steady beacon": SEPARATE | MINERS_OWN,
    "three lock-ins, keyed beacon": SEPARATE | MINERS_OWN | KEYED,
}
SITE = {
    "plan__grid__rows": 1,
    "plan__grid__columns": 1,
    "ground__conductivity_s_m": 0.005,
    "simulation__conductivities_s_m": [0.005],
}
SEARCH = {"outline_m": [[0, 0], [9, 0], [0, 9]], "level_m": -150, "moment_am2": 600}


def listen(receiver: dict, seed: int, offset_m: float, moment_am2: float):
    """Return what one station at the origin heard, and the settings of a search."""
    beacon = {"simulation__position_m": [offset_m, 0, -150], "simulation__moment_am2": moment_am2}
    beacon["simulation__tilt_azimuth_deg"] = float(np.random.default_rng(seed).uniform(0, 360))
    file = small_beacon(**receiver, **SITE, **beacon, simulation__seed=seed)
    with tempfile.TemporaryDirectory() as folder:
        run_survey(file, Path(folder) / "s.sqlite")
        table = open_dataset(Path(folder) / "s.sqlite").table
    settings = file.changed({"search": SEARCH}).settings
    return listenings(table.select(file.method.is_usable(table, settings)), settings), settings


def check(name: str, first_seed: int = FIRST_SEED, trials: int = TRIALS) -> bool:
    receiver, offsets_m = RECEIVERS[name], np.arange(0.0, 1500)
    places_m = np.column_stack([offsets_m, 0 * offsets_m])
    silences = [listen(receiver, first_seed + trials + n, 0, 0) for n in range(SILENCES)]
    chances = np.mean([chance_of_having_heard(s, done, places_m) for done, s in silences], axis=0)
    edge = np.flatnonzero((chances > 0.05) & (chances < 0.95))
    chosen = edge[np.linspace(0, len(edge) - 1, trials).astype(int)]
    heard = [
        any(each.is_heard for each in listen(receiver, seed, offsets_m[index], 600)[0])
        for seed, index in enumerate(chosen, start=first_seed)
    ]
    said, share = 100 * chances[chosen].mean(), 100 * np.mean(heard)
    span = f"{offsets_m[edge[0]]:.0f} to {offsets_m[edge[-1]]:.0f} m away"
    text = f"{name}: {said:.0f}% stated, {share:.0f}% of {trials} heard, {span} (within 10 points)"
    return report(text, abs(said - share) <= 10)


def calibrate(name: str) -> None:
    """A staircase of level beacons 400 m away, fitted by a shift of the stated chance."""
    receiver, place_m = RECEIVERS[name] | {"simulation__tilt_deg": 0.0}, np.array([[400.0, 0]])
    silences = [listen(receiver, 900 + n, 0, 0) for n in range(SILENCES)]
    levels_db = np.arange(-30, 40, 0.1)

    def stated(level_db):
        moment = {"moment_am2": SEARCH["moment_am2"] * 10 ** (level_db / 20)}
        return np.mean(
            [
                chance_of_having_heard(
                    s.model_copy(update={"search": s.search.model_copy(update=moment)}),
                    done,
                    place_m,
                )
                for done, s in silences
            ]
        )

    chances = np.clip(
        np.interp(levels_db, levels_db[::7], [*map(stated, levels_db[::7])]), 1e-3, 0.999
    )
    level_db, tried_db, heard = float(levels_db[np.argmax(chances > 0.5)]), [], []
    for seed in range(TRIALS):
        done, _ = listen(receiver, seed, 400, SEARCH["moment_am2"] * 10 ** (level_db / 20))
        tried_db.append(level_db)
        heard.append(any(each.is_heard for each in done))
        level_db += -0.7 if heard[-1] else 0.7
    losses_db = np.arange(-3, 3, 0.05)
    shifted = np.interp(np.subtract.outer(tried_db, losses_db), levels_db, chances)
    likelihoods = np.log(np.where(np.array(heard)[:, None], shifted, 1 - shifted)).sum(axis=0)
    print(f"{name}: {losses_db[likelihoods.argmax()]:+.2f} dB more loss than is allowed for")


def main(*arguments: str) -> int:
    if arguments == ("calibrate",):
        for name in RECEIVERS:
            calibrate(name)
        return 0
    verdicts = [check(name) for name in RECEIVERS]
    return int(not all(verdicts))


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
