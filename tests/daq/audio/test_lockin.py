import numpy as np
import pytest

from daq.audio.carrier import Keying
from daq.audio.lockin import detect
from tests.support.beacon_sound import PATTERN, RATE_HZ, beacon_sound, tone

WHITE_NOISE = 1 / np.sqrt(4 * RATE_HZ)
"""What unit noise leaves in each quadrature after four untapered seconds."""


def listen(sound, frequency_hz=630.0, **hints):
    return detect(sound, RATE_HZ, frequency_hz, span_hz=5, drift_hz_s=0.1, **hints)


def assert_measures(found, level, sds=4):
    assert found.found
    values = found.values_v * np.exp(-1j * np.angle(found.values_v[0]))
    assert np.all(np.abs(values - level * PATTERN) < sds * found.noise_v)


@pytest.mark.parametrize("mains_hz", [60.03, 49.97, 0])
@pytest.mark.parametrize("level", [0.07, 100])
def test_a_drifting_beacon_is_measured_to_the_noise_under_far_stronger_mains(level, mains_hz):
    found = listen(beacon_sound(1, level, mains_hz=mains_hz))
    assert_measures(found, level)
    assert found.frequency_hz == pytest.approx(631.3, abs=0.05)
    assert found.noise_v == pytest.approx(WHITE_NOISE, rel=0.35)
    assert found.keying is None


def test_a_wandering_phase_is_followed():
    found = listen(beacon_sound(2, 1.0, wander_rad=2.0))
    assert_measures(found, 1.0)
    assert found.noise_v[0] < 2 * WHITE_NOISE
    assert found.keying is None


@pytest.mark.parametrize("keying_s", [(0.1, 0.9), (0.5, 0.5), (0.2, 0.1), (2.0, 2.0)])
@pytest.mark.parametrize("level", [0.5, 50])
def test_a_keyed_beacon_gives_its_level_while_on(keying_s, level):
    found = listen(beacon_sound(3, level, keying_s=keying_s))
    assert_measures(found, level)
    assert found.noise_v[0] < 0.06 * level
    assert found.frequency_hz == pytest.approx(631.3, abs=0.3)


def test_a_wrong_hint_of_the_keying_does_no_harm():
    for keying_s in (None, (0.5, 0.5)):
        found = listen(beacon_sound(4, 1.0, keying_s=keying_s), keying=Keying(1.0, 0.1))
        assert_measures(found, 1.0)
        assert found.noise_v[0] < 2.5 * WHITE_NOISE


def test_the_stated_noise_is_the_scatter():
    runs = [listen(beacon_sound(seed, 1.0, duration_s=2)) for seed in range(12)]
    errors = [(np.abs(run.values_v) - np.abs(PATTERN)) / run.noise_v for run in runs]
    assert np.sqrt(np.mean(np.square(errors))) == pytest.approx(1, abs=0.3)


@pytest.mark.parametrize(
    "noise", [{}, {"lightning": 300}, {"quality_factor": 30, "mains_hz": 0}, {"mains_hz": 50}]
)
def test_no_beacon_is_found_in_noise(noise):
    assert not any(listen(beacon_sound(seed, 0, **noise)).found for seed in range(3))


def test_a_harmonic_of_the_mains_is_not_taken_for_a_beacon_on_its_frequency():
    found = listen(beacon_sound(5, 0, mains_hz=50.02), 1050.0)
    assert (found.found, found.mains_in_span) == (False, True)
    assert_measures(listen(beacon_sound(5, 0.1, 1050.0, mains_hz=60.0), 1050.0), 0.1)


def beside_a_harmonic(above_hz, level, keying_s=None):
    """Listen near the eleventh harmonic of 60 Hz, whose notch reaches about 3 Hz each way."""
    time_s = np.arange(4 * RATE_HZ) / RATE_HZ
    hum = sum(tone(time_s, 1.0, 60 * order, phase_rad=order) for order in range(1, 20, 2))
    beacon = tone(time_s, level * PATTERN[:, None], 660 + above_hz, keying_s, 0.2)
    return listen(beacon_sound(4, 0, mains_hz=0) + hum + beacon, 662.0)


@pytest.mark.parametrize(
    ("above_hz", "keying_s"), [(3.0, (0.5, 0.5)), (1.5, (0.5, 0.5)), (2.0, (0.25, 0.25))]
)
def test_the_sideband_of_a_carrier_under_a_notch_is_not_given_as_the_beacon(above_hz, keying_s):
    found = beside_a_harmonic(above_hz, 0.5, keying_s)
    assert found.mains_in_span or abs(found.values_v[0]) == pytest.approx(0.5, rel=0.1)


def test_a_steady_beacon_beside_a_notch_is_not_taken_for_a_sideband():
    found = beside_a_harmonic(4.5, 0.1)
    assert_measures(found, 0.1)
    assert not (found.mains_in_span or found.interference)


def test_a_tone_outside_the_search_is_neither_a_beacon_nor_in_its_way():
    other = beacon_sound(6, 30, 642.0, mains_hz=0)
    assert not listen(other).found
    assert_measures(listen(other + beacon_sound(7, 0.3)), 0.3)


def test_silence_and_a_doubled_channel_are_handled():
    assert not listen(np.zeros((2, RATE_HZ))).found
    found = listen(beacon_sound(8, 1.0)[[0, 0]])
    assert np.abs(found.values_v) == pytest.approx([1, 1], abs=0.03)
