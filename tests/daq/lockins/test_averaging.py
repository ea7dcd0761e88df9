"""The filter and the averaging, against published figures and SciPy's own filters."""

import numpy as np
import pytest
from scipy import signal

from daq.emulators.filter_state import FilterState
from daq.emulators.signals import Tone
from daq.lockins.averaging import DriftTracker, Samples, gap_s, steady_average
from daq.lockins.output_filter import OutputFilter

FILTER = OutputFilter(0.1, 2)


@pytest.mark.parametrize(
    ("poles", "to_1_percent", "to_a_thousandth", "bandwidth"),
    [(1, 4.6, 6.9, 1 / 4), (2, 6.6, 9.2, 1 / 8), (3, 8.4, 11.2, 3 / 32), (4, 10.0, 13.1, 5 / 64)],
)
def test_settling_and_bandwidth_are_the_tabled_ones(
    poles, to_1_percent, to_a_thousandth, bandwidth
):
    output_filter = OutputFilter(1.0, poles)
    assert output_filter.settling_s(0.01) == pytest.approx(to_1_percent, abs=0.05)
    assert output_filter.settling_s(0.001) == pytest.approx(to_a_thousandth, abs=0.05)
    assert output_filter.noise_bandwidth_hz == bandwidth


@pytest.mark.parametrize("poles", [1, 2, 3, 4])
def test_the_emulated_filter_answers_a_tone_as_scipy_does(poles):
    times_s = np.linspace(0, 0.7, 1401)
    system = signal.lti([1], np.poly([-10] * poles) / 10**poles)
    expected = signal.lsim(system, np.cos(2 * np.pi * 1.3 * times_s), times_s)[1]
    state = FilterState(np.random.default_rng(0))
    state.drive([Tone(1, 1.3)], 0, 0.25, 0.1)
    state.drive([Tone(1, 1.3)], 0.25, 0.7, 0.1)
    assert state.output_v(poles).real == pytest.approx(expected[-1], abs=1e-5)


@pytest.mark.parametrize("poles", [1, 2, 4])
def test_emulated_noise_has_the_bandwidth_and_correlation_of_the_filter(poles):
    state, output_filter = FilterState(np.random.default_rng(1)), OutputFilter(0.1, poles)
    values = []
    for _ in range(12000):
        state.add_noise(1.0, 0.15, 0.1)
        values.append(state.output_v(poles))
    values = np.array(values)
    variance = np.mean(np.abs(values) ** 2) / 2
    assert variance == pytest.approx(output_filter.noise_bandwidth_hz, rel=0.05)
    correlation = np.mean(values[1:] * values[:-1].conj()).real / 2 / variance
    assert correlation == pytest.approx(output_filter.correlation(np.array(0.15)), abs=0.025)


def filtered_samples(random, amplitudes, drift_hz, rounds=4, gap_factor=1.0, lag_s=0.0):
    """Sample white noise that has passed two RC poles, plus a rotating signal. Its sd is 1."""
    step_s, pole = 0.005, np.exp(-0.005 / 0.1)
    times_s = 2 + np.cumsum([gap_factor * gap_s(FILTER, number) for number in range(rounds)])
    times_s = times_s + lag_s * np.arange(len(amplitudes))[:, None]
    white = random.standard_normal((len(amplitudes), 2 * int(times_s.max() / step_s + 2)))
    denominator = np.poly([pole, pole])
    size = np.linalg.norm(signal.lfilter([1], denominator, signal.unit_impulse(999)))
    noise = signal.lfilter([1], denominator, white.view(complex)) / size
    noise = np.take_along_axis(noise, np.round(times_s / step_s).astype(int), axis=1)
    tones = np.array(amplitudes)[:, None] * np.exp(2j * np.pi * drift_hz * times_s)
    return Samples(times_s, FILTER.gain(drift_hz) * tones + noise)


@pytest.mark.parametrize("gap_factor", [1.0, 0.25])
def test_the_noise_allows_for_correlated_samples(gap_factor):
    random = np.random.default_rng(2)
    averages = [
        steady_average(filtered_samples(random, [5] * 500, 0, gap_factor=gap_factor), FILTER)
        for _ in range(2)
    ]
    errors = np.concatenate([each.values_v - 5 for each in averages])
    reported = np.concatenate([each.noises_v for each in averages])
    assert np.mean(reported**2) == pytest.approx(np.mean(np.abs(errors) ** 2) / 2, rel=0.1)


@pytest.mark.parametrize("loops", [1, 3])
def test_looking_for_drift_makes_no_signal_out_of_noise(loops):
    random, tracker = np.random.default_rng(3), DriftTracker()
    averages = [
        tracker.average(filtered_samples(random, [0] * loops, 0), FILTER) for _ in range(400)
    ]
    power = np.mean([np.abs(each.values_v) ** 2 / 2 for each in averages])
    assert power / np.mean([each.noises_v**2 for each in averages]) == pytest.approx(1, abs=0.17)


def test_a_weak_signal_borrows_the_drift_of_a_clear_one():
    random, tracker = np.random.default_rng(4), DriftTracker()
    tracker.average(filtered_samples(random, [300], 0.5, rounds=12), FILTER)
    weak = [tracker.average(filtered_samples(random, [3], 0.5), FILTER) for _ in range(150)]
    assert np.mean([abs(each.values_v[0]) for each in weak]) == pytest.approx(3, rel=0.07)


@pytest.mark.parametrize("drift_hz", [0.3, -2.2])
def test_drift_between_one_lock_ins_query_and_the_next_is_taken_out(drift_hz):
    amplitudes = np.array([4e4, 1e4j, -2e4])
    samples = filtered_samples(np.random.default_rng(5), amplitudes, drift_hz, 12, lag_s=0.04)
    values = DriftTracker().average(samples, FILTER).values_v
    assert values / values[0] == pytest.approx(amplitudes / amplitudes[0], rel=1e-3)
