"""Made-up light from a finger, at 25 Hz."""

import numpy as np


def finger(seconds, spo2=95.0, pulse=72.0, perfusion=0.01, counts=120_000, noise=8, hz=25):
    """Columns of red and infrared. Each beat falls fast, has a dicrotic wave, and rises slowly."""
    phase = np.arange(round(seconds * hz)) / hz * pulse / 60 % 1
    blood = np.interp(phase, [0, 0.18, 0.42, 0.52, 1], [0, 1, 0.45, 0.6, 0])
    ratio = (112.5 - np.broadcast_to(spo2, phase.shape)) / 35
    light = counts * np.exp(-perfusion * np.column_stack([ratio * blood, blood]))
    return np.round(light + np.random.default_rng(0).normal(0, noise, light.shape)).astype(int)
