"""Changing a running survey by keys: frequencies, averaging, holes and views, and other crews."""

import pytest

from survey.console import commands
from survey.data.dataset import open_dataset
from survey.data.survey_file import load_survey_file
from tests.support.console import console, quick_beacon
from tests.support.crosshole_surveys import BY_HAND, analyser, short_crosshole
from tests.support.served_site import served_site
from tests.support.surveys import run_survey

MINER = {"instruments__generator": None, "transmitter__instrument": None}


@pytest.fixture
def database(tmp_path):
    return tmp_path / "survey.sqlite"


async def test_a_frequency_that_search_hears_is_chosen_kept_on_screen_and_resumed(database):
    file = quick_beacon(**MINER, simulation__frequency_hz=1950.0)
    async with console(file, database) as operator:
        await operator.press("m")
        await operator.sees("GO TO S01", "1050 Hz 0/4")
        await operator.press("s")
        await operator.sees("1950 Hz was heard, but is not measured", "NOT MEASURED", "Spectrum")
        await operator.press("enter")
        await operator.sees("frequencies ► 1050, 1950")
        await operator.type("1,950", "enter")
        await operator.sees("NOT SAVED Write 1050")
        await operator.save("", "tab", "shift+tab", *"1.95 kHz")
        await operator.sees("From now on: measuring at 1950 Hz")
        assert "NOT MEASURED" not in operator.text()
    async with console(file, database) as operator:
        await operator.sees("Changes made in the console still hold")
        for view in "234561":
            await operator.press(view)
            assert "1950 Hz" in operator.rows()[0]
        await operator.press("m")
        await operator.measure("S01")
    assert open_dataset(database).usable.numbers("frequency_hz") == pytest.approx(1950, abs=1)


async def test_averaging_is_changed_on_the_instrument_from_the_next_station(database):
    async with console(quick_beacon(), database) as operator:
        await operator.press("m")
        await operator.measure("S01")
        await operator.type("i", "enter")
        await operator.sees("NOT SAVED Nothing is changed")
        await operator.type("", "up", *"2.5", "enter")
        await operator.sees("give a whole number")
        await operator.change("", "up", *"0.3", "down", "6")
        await operator.sees("time constant 0.3 s; averages 6")
        await operator.measure("S02")
        batches = list(operator.survey.logbook.store.batches())
    assert [b.instruments["lockin"]["settings"]["time_constant_s"] for b in batches] == [0.1, 0.3]


async def test_another_crews_survey_is_taken_in_again_as_it_grows(tmp_path, database):
    theirs = quick_beacon(plan__grid__centre_m=[200.0, 0.0, 1.0])
    run_survey(theirs, tmp_path / "east.sqlite")
    async with console(quick_beacon(), database) as operator:
        await operator.press("m")
        await operator.measure("S01")
        await operator.type("jwest.sqlite", "enter")
        await operator.sees("NOT SAVED", "west.sqlite")
        await operator.save("", "tab", "shift+tab", *"east.sqlite")
        await operator.press("3")
        await operator.sees("S04 (east) done 3", "GO TO S02: 70 m on 090° (E) from S01")
        more = {"plan.stations": [{"name": "Road", "position_m": [300.0, 0.0, 1.0]}]}
        run_survey(theirs.changed(more), tmp_path / "east.sqlite")
        for _ in range(2):
            await operator.save("j")
        await operator.sees("Road (east) done 3", "1/4")
        scene = operator.app.scene
        await operator.until(
            lambda: scene.estimate and scene.estimate.revision.last_reading_id == 18
        )
    assert len(open_dataset(database).usable) == 18


def test_a_headless_run_takes_in_another_crew_and_outlives_a_missing_file(tmp_path, database):
    run_survey(quick_beacon(plan__grid__centre_m=[200.0, 0.0, 1.0]), tmp_path / "east.sqlite")
    survey, _ = run_survey(
        quick_beacon(), database, other_crews=[tmp_path / "late.csv", tmp_path / "east.sqlite"]
    )
    assert survey.error is None
    assert len(open_dataset(database).usable) == 24


async def test_auto_waits_for_hands_and_a_nanovna_raises_no_alarm_until_it_is_silent(tmp_path):
    path = tmp_path / "survey.toml"
    file = short_crosshole(BY_HAND, analyser("nanovna"), {"acquisition.time_constant_s": 0.001})
    with served_site(file, path) as (_, servers):
        async with console(load_survey_file(path), tmp_path / "a.sqlite") as operator:
            await operator.sees("READY", "lockin hand switch")
            await operator.press("m", "o")
            await operator.measure("V1-1")
            await operator.sees("GO TO V1-2: Put the transmitter at 22.30 m", "auto", "1/11")
            await operator.press("o", "o", "p")
            await operator.sees("PAUSED Switch off by hand: lockin", "1/11")
            assert "NOT SAFE" not in operator.text()
            servers["lockin"].unplug()
            await operator.press("f2")
            await operator.sees("NOT SAFE")


async def test_a_key_that_is_held_down_is_not_the_crews_word(database, monkeypatch):
    monkeypatch.setattr(commands, "_HELD_S", 1e9)  # However slow this machine is.
    async with console(quick_beacon(), database) as operator:
        await operator.press("m")
        await operator.measure("S01")
        await operator.sees("GO TO S02")
        await operator.press("m")
        await operator.sees("m is held down", "GO TO S02", "1/4")


async def test_a_winch_raises_its_probe_before_the_crew_is_sent_to_a_new_hole(database):
    file = short_crosshole({"simulation.speed": 2000}, views=[{"start_m": 5.0, "stop_m": 5.3}])
    async with console(file, database) as operator:
        await operator.type("bB", "enter")
        await operator.sees("NOT SAVED There is a hole 'B' already")
        collar = ("tab", *"19", "tab", "6", "tab", "0")
        await operator.save("", "backspace", "C", *collar, *["tab"] * 5, *"rx_winch")
        await operator.save("vA", "tab", "C", "tab", "5", "tab", "5")
        await operator.press("m")
        await operator.sees("GO TO V2-1: Have the transmitter in hole A and the receiver in hole C")
        winch = operator.survey.bench.site.emulators["rx_winch"]
        assert winch.travel.depth_m(winch.clock.now_s()) == pytest.approx(0, abs=0.01)
        await operator.press("m")
        await operator.sees("COMPLETE", "3/3")
    assert open_dataset(database).usable.text("rx_hole").tolist() == ["B", "B", "C"]
