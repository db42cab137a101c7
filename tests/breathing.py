"""Small belt signals at 25 Hz whose breaths are known, and a Channel's view of them."""

import numpy as np

from eupnea.fixed.adc import digitize
from eupnea.recording import Recording, Signal
from eupnea_shared.channel import Channel

FS = 25


def clock(seconds):
    return np.arange(round(seconds * FS)) / FS


def breaths(seconds, rate_bpm=15):
    """From 0 to 1, starting at a valley."""
    return (1 - np.cos(2 * np.pi * rate_bpm / 60 * clock(seconds))) / 2


def peak_times(seconds, rate_bpm=15):
    return np.arange(30 / rate_bpm, seconds, 60 / rate_bpm)


def hiss(seconds, size=0.005, seed=0):
    return size * np.random.default_rng(seed).standard_normal(round(seconds * FS))


def ripple(seconds, swing=0.1):
    return swing / 2 * np.sin(2 * np.pi * 1.15 * clock(seconds))


def during(seconds, start_s, end_s):
    return (clock(seconds) >= start_s) & (clock(seconds) < end_s)


def thrashing(seconds):
    return np.convolve(hiss(seconds, 4, seed=9), np.hanning(15) / 7, "same")


def speech(seconds):
    """Deep breaths snatched in 0.4 s, and let out over 3.6 s."""
    return 1.6 * np.interp(clock(seconds) % 4, [0, 0.4, 4], [0, 1, 0])


def counts(values, fs=FS):
    return digitize(Recording({"thorax": Signal(values, fs)}), ("thorax",)).samples[:, 0].tolist()


def follow(samples, *names, inverted=False, is_belt=True):
    """The named attributes of a Channel after each sample."""
    channel, rows = Channel(inverted, is_belt), []
    for sample in samples:
        channel.step(int(sample))
        rows.append([getattr(channel, name) for name in names])
    return np.array(rows, int).reshape(-1, len(names)).T
