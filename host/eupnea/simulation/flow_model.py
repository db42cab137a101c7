"""The synthetic flow of Nguyen et al. 2017, equations 1 and 2, with its true breaths.

The paper leaves these points open, and they are read as follows.

- The square wave is 2 in inspiration and 0 in expiration, so flow peaks at 0.51 L/s, or 0.35 L/s
  after the drift is corrected, near what Table 1 implies. Noise is scaled by the peak-to-peak size.
- The fractal trend is drawn once a breath and joined by a cubic spline. Drawn for each sample, it
  would bury the breaths.
- True onsets are the square wave's rising edges. The other true values come from the flow without
  noise or trend, as the captions of Figures 6 and 7 say. True Ti is thus about 42% of a breath and
  not 50%, since flow has already reversed at the falling edge. So the model measures resistance to
  noise and drift, and cannot vouch for the definitions.
"""

from collections.abc import Sequence

import numpy as np
from scipy.interpolate import CubicSpline

from eupnea.errors import InputError
from eupnea.events import Events
from eupnea.recording import Floats, Recording, Signal

SINE_L_S = 0.25
COSINE_L_S = 0.1
SQUARE_HIGH = 2  # The square wave is this while inhaling, and zero while exhaling.
MODULATION = 0.5
MODULATION_HZ = 0.005
TREND_SD_L_S = 0.1
HURST = 0.9
RATES_BPM = range(8, 18)

_TRUTH_POINTS = 2001


def fractal_noise(count: int, hurst: float, rng: np.random.Generator) -> Floats:
    """Fractional Gaussian noise of unit variance, by Davies and Harte's circulant embedding."""
    if not 0 < hurst < 1:
        raise InputError(f"a Hurst exponent lies between 0 and 1, not at {hurst:g}")
    powers = np.abs(np.arange(-1, count + 2)) ** (2 * hurst)
    covariance = np.diff(powers, 2) / 2
    circle = np.r_[covariance, covariance[-2:0:-1]]
    spectrum = np.maximum(np.fft.rfft(circle).real, 0)
    white = np.fft.rfft(rng.standard_normal(len(circle)))
    return np.fft.irfft(np.sqrt(spectrum) * white, len(circle))[:count]


def clean_flow(cycles: Floats) -> Floats:
    """Equation 1. Inspiration begins at each whole number of `cycles`."""
    angle = 2 * np.pi * cycles
    square = SQUARE_HIGH * (cycles % 1 < 0.5)
    return np.asarray(square * SINE_L_S * np.sin(angle) + COSINE_L_S * np.cos(angle))


def _modulation(times: Floats, phase: float) -> Floats:
    return 1 + MODULATION * np.sin(2 * np.pi * MODULATION_HZ * times + phase)


def model_flow(
    fs: float = 250,
    noise: float = 0.02,
    seed: int = 0,
    rates_bpm: Sequence[float] = RATES_BPM,
    breaths_each: int = 100,
) -> Recording:
    """Flow in L/s: `breaths_each` breaths at each rate. The annotations are those breaths.

    Half a breath comes before them and most of one after, so that each has both of its onsets.
    """
    if min(fs, breaths_each, min(rates_bpm, default=0)) <= 0 or noise < 0:
        raise InputError("the model needs rates and a count above 0, and noise of 0 or more")
    rng = np.random.default_rng(seed)
    lengths = 60 / np.repeat(np.asarray(rates_bpm, float), breaths_each)
    edges = np.cumsum(np.r_[-lengths[0] / 2, lengths[0], lengths, lengths[-1]])
    times = np.arange(round((edges[-1] - lengths[-1] / 4) * fs)) / fs
    phase = rng.uniform(0, 2 * np.pi)
    trend = CubicSpline(edges, TREND_SD_L_S * fractal_noise(len(edges), HURST, rng))

    clean = clean_flow(np.interp(times, edges, np.arange(len(edges))))
    white = noise * np.sqrt(np.ptp(clean)) * rng.standard_normal(len(times))
    noisy = (clean + white) * _modulation(times, phase) + trend(times)  # Equation 2.
    flow = Signal(noisy, fs, "Flow", "L/s")
    return Recording({"flow": flow}, annotations=_true_breaths(edges[1:-2], lengths, phase))


def _true_breaths(onset: Floats, length: Floats, phase: float) -> Events:
    """Each breath without noise or trend, measured from its drift-corrected volume."""
    cycle = np.linspace(0, 1, _TRUTH_POINTS)
    flow = clean_flow(cycle) * _modulation(onset[:, None] + length[:, None] * cycle, phase)
    flow -= flow[:, :1] + (flow[:, -1:] - flow[:, :1]) * cycle
    flow -= flow.mean(axis=1, keepdims=True)
    volume = np.cumsum(flow, axis=1) * length[:, None] / (_TRUTH_POINTS - 1)
    ti = cycle[volume.argmax(axis=1)] * length
    tidal_volume = volume.max(axis=1)
    return Events(
        onset,
        length,
        "breath",
        ti=ti,
        te=length - ti,
        ttot=length,
        peak_flow=flow.max(axis=1),
        tidal_volume=tidal_volume,
        minute_ventilation=60 * tidal_volume / length,
    )
