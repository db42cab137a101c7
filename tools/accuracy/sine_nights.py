"""Nights made of sines: a second simulator for `score`, which shares nothing with the first.

Each seed draws its own habits, from clean to awkward: abrupt or ramped edges, no noise or much,
partial paradox, a phase lag in hypopneas, unequal gains and a reversed belt.
"""

from typing import TypeVar

import numpy as np

from eupnea.events import Events
from eupnea.recording import TICK_HZ, Floats, Recording, Signal

FS = TICK_HZ
_KINDS = ("obstructive_apnea", "central_apnea", "mixed_apnea", "hypopnea")
_RECOVERY_S = 8
_T = TypeVar("_T")


def _pick(rng: np.random.Generator, *choices: _T) -> _T:
    return choices[int(rng.integers(len(choices)))]


def _events(seconds: int, rng: np.random.Generator) -> Events:
    gap_s = _pick(rng, (15, 30), (25, 60), (40, 120), (150, 400))
    rows, onset = [], 120.0
    while onset < seconds - 90:
        kind = _pick(rng, *_KINDS)
        length = rng.uniform(20 if kind == "mixed_apnea" else 12, 40)
        rows.append((onset, length, kind))
        onset += length + rng.uniform(*gap_s)
    return Events(*zip(*rows, strict=True))


def _phasors(events: Events, samples: int, rng: np.random.Generator) -> np.ndarray:
    """The size and phase of the thorax and the abdomen at each sample."""
    shallow = _pick(rng, 0.35, 0.45, 0.5, 0.6) * np.exp([1j * _pick(rng, 0, 0, 0.7), 0])
    paradox = _pick(rng, 1, 0.85, 0.7) * np.exp(1j * _pick(rng, np.pi, np.pi, 2.8))
    strain = _pick(rng, 0.4, 0.7, 1) * np.array([paradox, 1])
    leak, recovery = _pick(rng, 0, 0.03, 0.06), _pick(rng, 1, 1.3, 1.6)
    phasors = np.ones((samples, 2), complex)
    for onset, length, kind in events:
        start, stop = round(onset * FS), round((onset + length) * FS)
        still = {"central_apnea": stop, "mixed_apnea": (start + stop) // 2}.get(kind, start)
        phasors[start:still] = leak
        phasors[still:stop] = shallow if kind == "hypopnea" else strain
        phasors[stop : stop + _RECOVERY_S * FS] = recovery
    ramp = _pick(rng, 1, FS, 2 * FS)
    return np.array([np.convolve(belt, np.ones(ramp) / ramp, "same") for belt in phasors.T])


def sine_night(seed: int, seconds: int = 3600) -> Recording:
    """Two belts, with their events as annotations. It lasts four minutes or more."""
    rng = np.random.default_rng(seed)
    times = np.arange(seconds * FS) / FS
    unevenness = _pick(rng, 0, 0.05, 0.12)

    def uneven(step_s: int) -> Floats:
        knots = np.arange(0, seconds + step_s, step_s)
        return 1 + unevenness * np.interp(times, knots, rng.standard_normal(len(knots)))

    events = _events(seconds, rng)
    turns = np.cumsum(rng.uniform(10, 22) / 60 * uneven(5)) / FS
    belts = (_phasors(events, len(times), rng) * uneven(4) * np.exp(2j * np.pi * turns)).imag
    belts += _pick(rng, 0, 0.03, 0.06) * np.sin(2 * np.pi * 1.15 * times)
    belts += _pick(rng, 0, 0.01, 0.03, 0.05) * rng.standard_normal(belts.shape)
    gains = _pick(rng, (1, 1), (10, 1), (1, -1), (-1, 10), (1, 0.6))
    signals = {
        role: Signal(gain * belt, FS)
        for role, gain, belt in zip(("thorax", "abdomen"), gains, belts, strict=True)
    }
    return Recording(signals, annotations=events, name=f"sine night {seed}")
