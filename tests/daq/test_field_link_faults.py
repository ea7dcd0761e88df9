"""Whatever the wire does, a field instrument gives the true value or an error, then recovers."""

import time
from contextlib import suppress
from dataclasses import dataclass

import numpy as np
import pytest

from daq.emulators.faults import LINK_FAULTS
from daq.errors import LinkError
from daq.roles import Fix, ReceiverSetup
from tests.support.field_instruments import SERIAL, impatient, joined

SETUP = ReceiverSetup(57e6, time_constant_s=0.01)


@dataclass
class Case:
    command: str
    """Part of the command whose reply is the reading."""
    link: str
    show: object
    read: object
    prepare: object = lambda driver: None
    tolerance: float = 1e-3


def steady(emulator, value):
    emulator.set_steady_signal(complex(value), 1e-9)


def analyser(command, link):
    return Case(command, link, steady, lambda d: d.measure().value, lambda d: d.configure(SETUP))


def show_latitude(emulator, value):
    emulator.fix = lambda time_s: Fix(value, 10.0, 0.0, "rtk-fixed", 0.02, 0.04)


CASES = {
    "nanovna": analyser("scan", SERIAL),
    "nanovna-original": analyser("scan", SERIAL),
    "copper-mountain": analyser("FDAT?", "tcp"),
    "fieldfox": analyser("SDATA?", "tcp"),
    "modbus-encoder": Case("", SERIAL, steady, lambda driver: driver.depth_m()),
    "wits": Case("", SERIAL, steady, lambda driver: driver.depth_m()),
    "nmea": Case("", SERIAL, show_latitude, lambda driver: driver.fix().latitude_deg),
    "example-winch": Case(
        "DEPTH?",
        SERIAL,
        lambda emulator, value: emulator.travel.put(emulator.clock.now_s(), value),
        lambda driver: driver.depth_m(),
    ),
    "rigol-ds1000z": Case(
        "PRE?",
        "tcp",
        steady,
        lambda driver: np.median(driver.record([1], 1e-3, 1).mean_v),
        tolerance=0.02,
    ),
    "sound-card": Case(
        "REC?",
        "tcp",
        steady,
        lambda driver: abs(driver.sample_loops()[0].value),
        lambda driver: driver.configure(ReceiverSetup(630.0)),
    ),
}
OPTIONS = {"wits": {"units": "m"}, "sound-card": {"rate_hz": 4000, "channels": [1]}}


@pytest.mark.parametrize("kind", LINK_FAULTS)
@pytest.mark.parametrize("model", CASES)
def test_a_fault_on_the_link_never_becomes_a_reading(model, kind):
    case = CASES[model]
    with joined(model, case.link, **OPTIONS.get(model, {})) as (driver, emulator, server):
        case.prepare(driver)
        case.show(emulator, 0.25)
        fault = emulator.inject(kind, case.command, delay_s=0.2)
        while fault.times:
            with impatient(driver, 0.1), suppress(LinkError):
                assert case.read(driver) == pytest.approx(0.25, abs=case.tolerance)
            if fault.times:  # The machine was too busy for the reading to get that far.
                with suppress(LinkError):
                    driver.connect()
                    case.prepare(driver)
        server.replug()
        time.sleep(0.2 if kind == "late" else 0)
        case.show(emulator, 0.5)
        driver.connect()
        case.prepare(driver)
        assert case.read(driver) == pytest.approx(0.5, abs=case.tolerance)


@pytest.mark.parametrize("model", ["nanovna", "copper-mountain", "modbus-encoder"])
def test_a_late_reply_is_not_taken_for_the_next_even_without_reconnecting(model):
    case = CASES[model]
    with joined(model, case.link) as (driver, emulator, _):
        case.prepare(driver)
        case.show(emulator, 0.25)
        emulator.inject("late", case.command, delay_s=1.0)
        with impatient(driver, 0.05), suppress(LinkError):
            case.read(driver)
        case.show(emulator, 0.5)
        assert case.read(driver) == pytest.approx(0.5, abs=case.tolerance)
