"""Drivers that others wrote, unchanged, against our emulators and beside our drivers."""

import cmath
import math

import pytest

from daq.emulators.signals import Tone
from daq.roles import ReceiverSetup, TransmitterSetup
from tests.support.wired import SIGNAL_V

pytestmark = pytest.mark.filterwarnings("ignore::FutureWarning", "ignore:Parameter ch._databuffer")


def resource_name(wired):
    return f"TCPIP::127.0.0.1::{wired.server.tcp_port}::SOCKET"


def pymeasure_driver(workbench, wired, module, name):
    driver_type = getattr(pytest.importorskip(f"pymeasure.instruments.{module}"), name)
    peer = driver_type(
        resource_name(wired),
        visa_library="@py",
        read_termination="\n",
        write_termination="\n",
        timeout=20000,
    )
    workbench.callback(peer.adapter.close)
    return peer


def settled_lock_in(workbench, model):
    wired = workbench.lock_in(model)
    wired.driver.measure()
    workbench.clock.sleep(10)
    return wired, wired.driver.sample()


def read_every_property(peer, leave_out=()):
    names = [name for name in dir(type(peer)) if isinstance(getattr(type(peer), name), property)]
    return {name: getattr(peer, name) for name in names if name not in leave_out}


LOCK_INS = [
    ("sr830", "srs", "SR830"),
    ("sr860", "srs", "SR860"),
    ("dsp7265", "signalrecovery", "DSP7265"),
]
NOT_SCPI = ("complete", "status", "options", "next_error", "id")


@pytest.mark.parametrize(("model", "module", "name"), LOCK_INS)
def test_pymeasure_reads_what_we_read_and_every_property_it_has(workbench, model, module, name):
    wired, ours = settled_lock_in(workbench, model)
    peer = pymeasure_driver(workbench, wired, module, name)
    theirs = read_every_property(peer, (*NOT_SCPI, "display", "auto_gain"))
    assert complex(theirs["x"], theirs["y"]) == ours.value == pytest.approx(SIGNAL_V, rel=1e-5)
    assert theirs["frequency"] == ours.frequency_hz
    assert theirs["time_constant"] == ours.settings["time_constant_s"]
    assert theirs["sensitivity"] == ours.settings["range_v"]
    size_v, angle_deg = (
        theirs[key] for key in (("mag", "phase") if "mag" in theirs else ("magnitude", "theta"))
    )
    assert cmath.rect(size_v, math.radians(angle_deg)) == pytest.approx(SIGNAL_V, rel=1e-5)


@pytest.mark.parametrize(("model", "module", "name"), LOCK_INS)
def test_every_range_and_time_constant_means_the_same_to_pymeasure(workbench, model, module, name):
    wired = workbench.wire(model)
    peer = pymeasure_driver(workbench, wired, module, name)
    for setting, field, values in (
        ("sensitivity", "range_v", peer.SENSITIVITIES),
        ("time_constant", "time_constant_s", peer.TIME_CONSTANTS),
    ):
        for value in filter(math.isfinite, values):
            setattr(peer, setting, value)
            assert getattr(peer, setting) == pytest.approx(value)
            assert getattr(wired.emulator.controls(), field) == pytest.approx(value)


SETTINGS = {
    "SR830": {
        "sine_voltage": 0.25, "frequency": 1950, "phase": -45, "harmonic": 2, "filter_slope": 24,
        "input_config": "A - B", "input_coupling": "DC", "reserve": "High Reserve",
        "input_notch_config": "Both", "aux_out_2": 1.5, "sample_frequency": 64,
        "reference_source": "External", "filter_synchronous": True,
    },
    "SR860": {
        "sine_voltage": 0.25, "frequency": 1950, "phase": -45, "harmonic": 2, "filter_slope": 3,
        "input_range": "30M", "input_coupling": "DC", "aux_out_1": 1.5, "frequencypreset1": 77,
        "reference_source": "EXT", "parameter_DAT2": 5,
    },
    "DSP7265": {
        "voltage": 0.25, "frequency": 1950, "reference_phase": 45, "harmonic": 2, "slope": 24,
        "shield": 1, "coupling": 1, "dac3": 1.5, "curve_buffer_length": 50,
        "reference": "external front", "imode": "current mode",
    },
}  # fmt: skip


@pytest.mark.parametrize(("model", "module", "name"), LOCK_INS)
def test_pymeasure_reads_back_what_it_sets(workbench, model, module, name):
    peer = pymeasure_driver(workbench, workbench.wire(model), module, name)
    for setting, value in SETTINGS[name].items():
        setattr(peer, setting, value)
    assert {setting: getattr(peer, setting) for setting in SETTINGS[name]} == SETTINGS[name]


def test_pymeasure_snaps_ranges_and_phases_an_sr830(workbench):
    wired, ours = settled_lock_in(workbench, "sr830")
    peer = pymeasure_driver(workbench, wired, "srs", "SR830")
    assert "SR830" in peer.id
    assert peer.snap("X", "Y", "Frequency") == [ours.value.real, ours.value.imag, 630]
    peer.sensitivity = 1
    peer.auto_gain()
    peer.auto_phase()
    assert peer.sensitivity == 1e-4
    workbench.clock.sleep(10)
    assert peer.xy == pytest.approx([abs(SIGNAL_V), 0], abs=1e-10)


def test_pymeasure_and_our_driver_see_one_generator(workbench):
    wired = workbench.wire("keysight-33500b")
    wired.driver.configure(TransmitterSetup(1050, 0.5, keying_s=(0.2, 0.8)))
    wired.driver.switch_on()
    peer = pymeasure_driver(workbench, wired, "agilent", "Agilent33500")
    theirs = read_every_property(peer, ["display"])
    assert read_every_property(peer.ch_1).items() <= theirs.items()
    expected = {"shape": "SIN", "frequency": 1050, "burst_ncycles": 210, "burst_period": 1}
    assert expected.items() <= theirs.items() and theirs["output"]
    peer.amplitude_unit = "VRMS"
    assert peer.amplitude == pytest.approx(0.5)

    peer.ch_2.frequency, peer.ch_2.voltage_high, peer.ch_2.voltage_low = 77, 2, -2
    peer.ch_2.output, peer.display = True, "Stand clear; transmitting"
    peer.beep()
    peer.trigger()
    assert peer.check_errors() == []
    assert wired.emulator.tone(0, 2) == pytest.approx(Tone(math.sqrt(2), 77))
    assert wired.driver.make_safe().confirmed
    assert not peer.output and not peer.ch_2.output


def test_qcodes_reads_what_we_read_and_every_parameter_it_has(workbench):
    module = pytest.importorskip("qcodes.instrument_drivers.stanford_research")
    wired, ours = settled_lock_in(workbench, "sr830")
    peer = module.SR830("peer", resource_name(wired), terminator="\n", visalib="@py", timeout=20)
    workbench.callback(peer.close)
    # Its `output_interface` expects the terminator to be left on, which a socket cannot give.
    unreadable = ("output_interface", "databuffer", "datatrace")
    theirs = {
        name: each.get() for name, each in peer.parameters.items() if not name.endswith(unreadable)
    }
    assert theirs["complex_voltage"] == complex(theirs["X"], theirs["Y"]) == ours.value
    assert (theirs["sensitivity"], theirs["time_constant"], theirs["filter_slope"]) == (
        1e-4,
        0.1,
        12,
    )
    assert peer.snapshot(update=True)["parameters"]["frequency"]["value"] == 630

    peer.frequency(1050)
    peer.sensitivity(5e-3)
    peer.ch1_display("R")
    assert (peer.frequency(), peer.sensitivity(), peer.ch1_display()) == (1050, 5e-3, "R")
    wired.driver.configure(ReceiverSetup(3030))
    assert peer.snap("freq", "x")[0] == 3030
