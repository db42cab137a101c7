"""What a microphone near the face hears: turbulent air, snores, bedding and the room.

Each source is a loop of noise with its own spectrum, under an envelope that follows the plan.
Blocks are made on demand from those alone, so every reading gives the same samples.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from eupnea.recording import Floats, Sound
from eupnea.simulation.body import motion
from eupnea.simulation.plan import Plan
from eupnea.simulation.scenario import Scenario
from eupnea.simulation.wander import wander

_ROOM_RMS = 2e-4  # Of full scale, below _BAND_HZ; low enough for a loud snore not to clip.
_BAND_HZ = 1000  # Levels are set in this band, so that they are the same at every rate.
_ENVELOPE_HZ = 200
_LOOP_S = 11
_BLOCK = 1 << 16
_FLOW_EXPONENT = 1.3  # Turbulence grows faster than the flow that drives it.
_EXHALE_GAIN = 0.8
_SNORE_GAIN = 3.0
_BEDDING_GAIN = 3.0

Loop = NDArray[np.float32]


def _noise(fs: float, low_hz: float, high_hz: float, rng: np.random.Generator) -> Loop:
    """Noise that falls away at 12 dB an octave outside a band, and joins up with itself."""
    count = _LOOP_S * round(fs / 100) * 100
    hz = np.fft.rfftfreq(count, 1 / fs)
    gain = hz**2 / np.hypot(hz**2, low_hz**2) / np.hypot(1, (hz / high_hz) ** 2)
    gain *= count / np.sqrt(2 * np.sum(gain[hz <= _BAND_HZ] ** 2))
    spectrum = gain * np.exp(2j * np.pi * rng.random(len(hz)))
    return np.fft.irfft(spectrum, count).astype(np.float32)


def _flutter(fs: float, rng: np.random.Generator) -> Loop:
    """The soft palate: a low, unsteady pitch with many harmonics."""
    times = np.arange(round(_LOOP_S * fs)) / fs
    pitch_hz = rng.uniform(60, 110)
    turns = np.cumsum(pitch_hz * (1 + 0.05 * wander(times, 0.3, rng))) / fs
    phase = (2 * np.pi * (turns * round(turns[-1]) / turns[-1] % 1)).astype(np.float32)
    wave = np.zeros(len(times), np.float32)
    for harmonic in range(1, int(0.8 * min(_BAND_HZ, fs / 2) / pitch_hz) + 1):
        wave += np.sin(harmonic * phase + rng.uniform(0, 2 * np.pi)) / harmonic**0.7
    wave /= wave.std()
    return wave


@dataclass(frozen=True, eq=False)
class _Microphone:
    plan: Plan
    fs: float
    length: int
    usual_flow: float
    loudness: Floats  # For each cycle.
    snore: Floats  # For each cycle, against its breath sound.
    bedding: float
    room: Loop
    sources: tuple[Loop, Loop, Loop, Loop]  # In the order of `_envelopes`.

    def _envelopes(self, times: Floats) -> tuple[Floats, Floats, Floats, Floats]:
        plan = self.plan
        cycle, _, slope = motion(plan, times)
        flow = (plan.depth * plan.is_breath)[cycle] * slope / self.usual_flow
        level = self.loudness[cycle] * np.abs(flow) ** _FLOW_EXPONENT
        inhaling = np.where(flow > 0, level, 0)
        moves = plan.episodes.select(plan.episodes.kind == "movement")
        rustle = np.zeros(len(times))
        for onset, length, _ in moves.select((moves.end > times[0]) & (moves.onset < times[-1])):
            swell = np.sin(np.pi * np.clip((times - onset) / length, 0, 1))
            rustle += self.bedding * swell * np.abs(np.sin(4.1 * times) * np.sin(9.7 * times))
        return inhaling, _EXHALE_GAIN * (level - inhaling), inhaling * self.snore[cycle], rustle

    def blocks(self) -> Iterator[Floats]:
        hold = max(1, round(self.fs / _ENVELOPE_HZ))
        size = _BLOCK // hold * hold
        for start in range(0, self.length, size):
            times = (np.arange(start, start + size, hold) + (hold - 1) / 2) / self.fs
            block = _ROOM_RMS * _stretch_of(self.room, start, size).reshape(-1, hold)
            for envelope, loop in zip(self._envelopes(times), self.sources, strict=True):
                if envelope.any():
                    source = _stretch_of(loop, start, size).reshape(-1, hold)
                    block += envelope.astype(np.float32)[:, None] * source
            yield np.clip(block.ravel()[: self.length - start], -1, 1).astype(float)


def _stretch_of(loop: Loop, start: int, count: int) -> Loop:
    head = loop[start % len(loop) :][:count]
    return np.concatenate([head, np.resize(loop, count - len(head))])


def breath_sound(plan: Plan, scenario: Scenario, fs: float, rng: np.random.Generator) -> Sound:
    since = plan.onset - plan.onset[0]
    # Loudness drifts over minutes, as the head turns, and spans the whole of its range.
    nearness = wander(since, 100, rng)
    nearness = (nearness - nearness.min()) / (np.ptp(nearness) or 1)
    level_db = scenario.sound_snr_db + scenario.loudness_range_db * nearness
    level_db += rng.normal(0, 1.0, len(since))
    slackness = wander(since, 60, rng)
    snores = slackness.argsort().argsort() < scenario.snoring * len(since)
    snore = snores * _SNORE_GAIN * rng.uniform(0.6, 1.2, len(since))
    room = _noise(fs, 30, 1500, rng)
    sources = (
        _noise(fs, 300, 1200, rng),
        _noise(fs, 180, 700, rng),
        _flutter(fs, rng),
        _noise(fs, 400, 3000, rng),
    )
    microphone = _Microphone(
        plan,
        fs,
        length=round(plan.seconds * fs),
        usual_flow=np.pi / 2 / (0.41 * scenario.breath_s),
        loudness=_ROOM_RMS * 10 ** (level_db / 20),
        snore=snore,
        bedding=_BEDDING_GAIN * _ROOM_RMS * 10 ** (float(np.median(level_db)) / 20),
        room=room,
        sources=sources,
    )
    return Sound(microphone.blocks, microphone.length, fs, "Sound")
