"""Kills `emsurvey run` outright 200 times, at random moments, and resumes it each time."""

import sys
import tempfile
from pathlib import Path

import numpy as np

from tests.support import kills
from tests.support.surveys import run_survey, small_beacon

KILLS = 200
KILLS_A_SURVEY = 20


def kill_and_resume(folder: Path, random: np.random.Generator) -> int:
    file, path = small_beacon(plan__grid__rows=150), folder / "survey.toml"
    database = path.with_suffix(".sqlite")
    path.write_text(file.text, encoding="utf-8")
    shown = []
    for number in range(KILLS_A_SURVEY):
        # The first few land anywhere in start-up, such as while the database is being made.
        saved_first, longest_s = (0, 0.8) if number < 4 else (1, 0.05)
        delay_s = random.uniform(0, longest_s)
        shown += kills.kill_during_run(path, database, saved_first=saved_first, delay_s=delay_s)
        kills.assert_nothing_lost(database, shown)
    survey, _ = run_survey(file, database)
    assert survey.error is None
    kills.assert_nothing_lost(database, shown)
    kills.assert_no_gap_or_double(database, file)
    return len(shown)


def main() -> int:
    random, shown = np.random.default_rng(1), 0
    for _ in range(KILLS // KILLS_A_SURVEY):
        with tempfile.TemporaryDirectory() as folder:
            shown += kill_and_resume(Path(folder), random)
    print(
        f"{KILLS} kills: all {shown} readings shown as saved were there, every file passed "
        "integrity_check, and no resumed survey had a gap or a double."
    )
    return 0


if __name__ == "__main__":
    sys.exit(main())
