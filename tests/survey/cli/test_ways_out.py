"""The real command, ended in each way that a field laptop ends it."""

import signal
import sys
import time

import numpy as np
import pytest

from tests.support import kills
from tests.support.crosshole_surveys import short_crosshole
from tests.support.served_site import running, served_site
from tests.support.surveys import call, emsurvey, json_lines, run_survey, small_beacon

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")
QUICK = {"acquisition__time_constant_s": 0.001, "acquisition__averages": 2}


@pytest.fixture
def path(tmp_path):
    return tmp_path / "survey.toml"


@pytest.fixture
def served(path):
    with served_site(small_beacon(plan__grid__rows=500, **QUICK), path) as (site, servers):
        yield site.emulators["generator"], servers


@pytest.mark.parametrize("name", ["SIGINT", "SIGTERM", "SIGHUP"])
def test_a_signal_switches_the_transmitter_off(path, served, name):
    generator, number = served[0], getattr(signal, name)
    hear_hang_ups = {"preexec_fn": lambda: signal.signal(signal.SIGHUP, signal.SIG_DFL)}
    with running("run", path, "--json", "--unattended", **hear_hang_ups) as process:
        process.stdout.readline()
        assert generator.is_on()
        process.send_signal(number)
        _, errors = process.communicate()
    assert (process.returncode, generator.is_on()) == (128 + number, False)
    assert "run again to resume" in errors


def test_losing_the_output_switches_the_transmitter_off(path, served):
    with running("run", path, "--json", "--unattended") as process:
        process.stdout.readline()
        process.stdout.close()
        process.wait()
    assert not served[0].is_on()


def test_a_resume_after_a_hard_kill_switches_off_first_even_with_no_receiver(path, served):
    generator, servers = served
    with running("run", path, "--json", "--unattended") as process:
        process.stdout.readline()
    assert generator.is_on()
    servers["lockin"].unplug()
    errors = emsurvey("run", path, "--unattended", status=3).stderr
    assert not generator.is_on()
    assert servers["lockin"].port in errors


def test_a_station_waits_for_the_crews_word(path, served):
    done = emsurvey("run", path, "--json", input="\n", status=2)
    assert [event["step"] for event in json_lines(done)] == ["S0001"] * 3
    assert "Go to S0002" in done.stderr
    assert not served[0].is_on()


def test_hard_kills_lose_nothing_and_the_resume_fills_the_plan_once(path):
    file, database = small_beacon(plan__grid__rows=20), path.with_suffix(".sqlite")
    path.write_text(file.text, encoding="utf-8")
    shown = []
    for delay_s in np.random.default_rng(1).uniform(0, 0.03, 3):
        shown += kills.kill_during_run(path, database, saved_first=1, delay_s=delay_s)
        kills.assert_nothing_lost(database, shown)
    assert len(shown) >= 3
    run_survey(file, database)
    kills.assert_no_gap_or_double(database, file)


def test_a_full_disk_stops_the_run_in_words_with_nothing_lost(path, served):
    import resource

    def shrink_disk():
        resource.setrlimit(resource.RLIMIT_FSIZE, (200_000, 200_000))

    done = emsurvey("run", path, "--json", "--unattended", status=3, preexec_fn=shrink_disk)
    assert "disk is probably full" in done.stderr
    assert not served[0].is_on()
    assert json_lines(done)
    kills.assert_nothing_lost(path.with_suffix(".sqlite"), json_lines(done))


def test_a_signal_stops_turning_winches_and_so_does_a_resume_after_a_kill(path):
    with served_site(short_crosshole(), path) as (site, servers):
        winches = [site.emulators[name] for name in ("tx_winch", "rx_winch")]

        def moving():
            return [winch.travel.is_moving(winch.clock.now_s()) for winch in winches]

        for number in (signal.SIGTERM, signal.SIGKILL):
            for winch in winches:
                winch.travel.put(winch.clock.now_s(), 0.0)
            with running("run", path, "--json", "--unattended") as process:
                while not all(moving()):
                    assert process.poll() is None, process.stderr.read()
                    time.sleep(0.01)
                process.send_signal(number)
                process.wait()
            assert moving() == [number == signal.SIGKILL] * 2
        servers["lockin"].unplug()
        call("run", path, "--unattended", status=3)
        assert moving() == [False, False]
        assert not site.emulators["generator"].is_on()
