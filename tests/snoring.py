"""Made-up sounds at 8 kHz, in counts: snores, and what must not be taken for them."""

import numpy as np
from scipy.signal import butter, sosfilt

FS = 8000


def hiss(seconds, size=1.0, seed=0):
    return np.random.default_rng(seed).normal(0, size, round(seconds * FS))


def snore(seconds=1.2, pitch_hz=70, size=3000, seed=1):
    """Breath noise that the soft palate lets through in pulses."""
    phase = np.arange(round(seconds * FS)) * pitch_hz / FS % 1
    return hiss(seconds, size, seed) * (0.15 + np.exp(-5 * phase))


def syllables(seconds=1.6):
    """Pulses as regular as a snore's, whose timbre changes five times a second."""
    bands = [
        sosfilt(butter(2, band, "bandpass", fs=FS, output="sos"), snore(seconds, 110))
        for band in ((300, 1200), (2200, 3600))
    ]
    return np.where(np.arange(len(bands[0])) // 1600 % 2, 2 * bands[0], bands[1])


def tone(seconds, hz, size):
    return size * np.sin(2 * np.pi * hz * np.arange(round(seconds * FS)) / FS)


def in_a_room(*sounds, apart_s=2.0):
    """The sounds one after another over faint noise, with quiet before and after each."""
    quiet = np.zeros(round(apart_s * FS))
    joined = np.concatenate([quiet, *(part for sound in sounds for part in (sound, quiet))])
    return np.clip(joined + hiss(len(joined) / FS, 10, 9), -32768, 32767).round().astype(np.int16)
