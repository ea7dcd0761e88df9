"""Three loops' worth of sound, made sample by sample, with unit noise."""

import numpy as np
from scipy import signal

RATE_HZ = 8000
PATTERN = np.array([1, 0.5j, -0.1])


def beacon_sound(
    seed,
    level,
    frequency_hz=631.3,
    *,
    duration_s=4,
    drift_hz_s=0.03,
    wander_rad=0.0,
    keying_s=None,
    mains_hz=60.03,
    lightning=0.0,
    quality_factor=0,
):
    """`level` is the first loop's RMS. Each mains harmonic is about 30."""
    random = np.random.default_rng(seed)
    time_s = np.arange(int(duration_s * RATE_HZ)) / RATE_HZ
    phase = 2 * np.pi * (frequency_hz * time_s + drift_hz_s * (time_s - duration_s / 2) ** 2 / 2)
    phase += wander_rad * np.sin(2 * np.pi * 1.7 * time_s / duration_s + 1) + random.uniform(0, 7)
    gate = (time_s + random.uniform(0, 9)) % sum(keying_s) < keying_s[0] if keying_s else 1
    noise = random.normal(size=(3, len(time_s)))
    noise *= 1 + lightning * (random.random(len(time_s)) < 1.5 / RATE_HZ)
    if quality_factor:
        noise = signal.lfilter(*signal.iirpeak(frequency_hz, quality_factor, RATE_HZ), noise)
    if mains_hz:
        orders = np.arange(1, 25)[:, None]
        harmonics = np.cos(2 * np.pi * orders * mains_hz * time_s + orders**2)
        noise += random.normal(0, 30, (3, len(orders))) @ harmonics
    return noise + np.sqrt(2) * (level * PATTERN[:, None] * gate * np.exp(1j * phase)).real
