"""Sound levels at 25 Hz, made directly: far quicker than audio."""

import numpy as np

from eupnea.recording import LEVEL_UNIT, Recording, Sound

ROOM = 200.0


def room(seconds, size=ROOM):
    return np.full(round(25 * seconds), float(size))


def breaths(count, cycle_s=4.0, size=3000, exhale=0.5):
    """Each is an inhale, an exhale and a rest."""
    phase = np.arange(round(25 * cycle_s * count)) / (25 * cycle_s) % 1
    inhaling = np.sin(np.pi * np.clip(phase / 0.3, 0, 1))
    exhaling = np.sin(np.pi * np.clip((phase - 0.35) / 0.35, 0, 1))
    return np.hypot(ROOM, size * (inhaling + exhale * exhaling))


def burst(seconds, size=3000):
    return np.hypot(ROOM, size * np.sin(np.linspace(0, np.pi, round(25 * seconds))))


def heard(*parts):
    values = np.concatenate(parts)
    return np.round(values * np.random.default_rng(0).lognormal(0, 0.07, len(values)))


def logged(levels):
    return Recording(sound=Sound.of(levels, 25, unit=LEVEL_UNIT))
