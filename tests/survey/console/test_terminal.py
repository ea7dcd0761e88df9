"""The real command on a real pty, ended in every way, against instruments served from here."""

import signal
import sys
from contextlib import contextmanager

import pytest

from tests.support.served_site import served_site
from tests.support.surveys import small_beacon
from tests.support.terminal import on_a_terminal

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="needs a pty")
F2, CTRL_C = b"\x1bOQ", b"\x03"
# The command, with one key that crashes its screen and one that hangs it.
PROGRAM = """
import threading
from survey.cli.app import main
from survey.console import commands, launch

def hang(_):
    launch._SCREEN_GRACE_S = 0.5
    open("hung", "w").close()
    threading.Event().wait()

launch._SCREEN_GRACE_S = 600
commands.Commands.zoom = lambda _: 1 / 0
commands.Commands.units = hang
main()
"""


@contextmanager
def transmitting(folder):
    """Yield once the transmitter is on, and check afterwards that the database was closed."""
    file = small_beacon(acquisition__time_constant_s=0.001, acquisition__averages=4)
    with (
        served_site(file, folder / "survey.toml") as (site, _),
        on_a_terminal(PROGRAM, "console", "survey.toml", folder=folder) as terminal,
    ):
        terminal.sees("READY")
        terminal.type(b"m")
        terminal.sees("GO TO")
        assert site.emulators["generator"].is_on()
        assert (folder / "survey.sqlite-wal").exists()
        yield terminal, site.emulators["generator"]
    assert not (folder / "survey.sqlite-wal").exists()


def test_a_rescue_is_set_up_in_the_form_and_opens(tmp_path):
    with on_a_terminal(PROGRAM, "console", folder=tmp_path) as terminal:
        terminal.sees("New rescue")
        terminal.type(b"\r")
        terminal.sees("mine map file")
        terminal.type(b"\r")
        terminal.sees("READY")
        terminal.type(CTRL_C)
        terminal.ends_with(130)
    assert (tmp_path / "rescue-1.sqlite").exists()


def test_ctrl_c_in_a_text_field_switches_off(tmp_path):
    with transmitting(tmp_path) as (terminal, generator):
        terminal.type(b"whalf a no" + CTRL_C)
        assert "run again to resume" in terminal.ends_with(128 + signal.SIGINT)
        assert not generator.is_on()


def test_closing_the_terminal_switches_off(tmp_path):
    with transmitting(tmp_path) as (terminal, generator):
        terminal.hang_up()
        terminal.ends_with(128 + signal.SIGHUP)
        assert not generator.is_on()


def test_a_crash_of_the_screen_switches_off_and_is_told_in_words(tmp_path):
    with transmitting(tmp_path) as (terminal, generator):
        terminal.type(b"z")
        printed = terminal.ends_with(1)
        assert not generator.is_on()
    assert "ZeroDivisionError" in printed and "Traceback" not in printed


def test_the_stop_key_and_sigterm_work_while_the_screen_hangs(tmp_path):
    with transmitting(tmp_path) as (terminal, generator):
        terminal.type(b"l")
        terminal.until((tmp_path / "hung").exists)
        terminal.type(F2)
        terminal.until(lambda: not generator.is_on())
        terminal.process.terminate()
        terminal.ends_with(128 + signal.SIGTERM)


def test_a_suspension_closes_the_survey_instead(tmp_path):
    with transmitting(tmp_path) as (terminal, generator):
        terminal.process.send_signal(signal.SIGTSTP)
        terminal.ends_with(128 + signal.SIGTSTP)
        assert not generator.is_on()


def test_the_live_fit_runs_and_a_stuck_transmitter_is_the_last_thing_printed(tmp_path):
    with transmitting(tmp_path) as (terminal, generator):
        terminal.type(b"m")
        terminal.sees("live fit")
        generator.inject("stuck-on", times=1000)
        terminal.type(b"qq")
        printed = terminal.ends_with(0)
    assert "Warning:" in printed
    assert printed.strip().splitlines()[-1].startswith("NOT SAFE: generator")
