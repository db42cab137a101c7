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
from eupnea.simulation.uneven_sound import Unevenness, unevenness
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
_PITCH_HZ = (40, 110)  # A palate's.
_PITCH_SPREAD = 0.05
_THROAT_HZ = (150, 1500)
_FORMANTS = ((160, 1.0), (420, 0.8), (900, 0.5), (2100, 0.2))  # Hz, and size.
_FLAP_DECAY = 3.0  # Each flap fades by 26 dB before the next.
_HISS_SHARE = 0.4

Loop = NDArray[np.float32]


def _noise(fs: float, low_hz: float, high_hz: float, rng: np.random.Generator) -> Loop:
    """Noise that falls away at 12 dB an octave outside a band, and joins up with itself."""
    count = _LOOP_S * round(fs / 100) * 100
    hz = np.fft.rfftfreq(count, 1 / fs)
    gain = hz**2 / np.hypot(hz**2, low_hz**2) / np.hypot(1, (hz / high_hz) ** 2)
    gain *= count / np.sqrt(2 * np.sum(gain[hz <= _BAND_HZ] ** 2))
    spectrum = gain * np.exp(2j * np.pi * rng.random(len(hz)))
    return np.fft.irfft(spectrum, count).astype(np.float32)


def _snore(fs: float, rng: np.random.Generator) -> Loop:
    """The soft palate flaps at an unsteady pitch, and each flap rings briefly in the throat.

    The flaps are alike, which gives harmonics of the pitch, and air hisses through each.
    """
    hiss = _noise(fs, *_THROAT_HZ, rng)
    times = np.arange(len(hiss)) / fs
    pitch_hz = rng.uniform(*_PITCH_HZ)
    turns = np.cumsum(pitch_hz * (1 + _PITCH_SPREAD * wander(times, 0.3, rng))) / fs
    flap, phase = np.divmod(turns * round(turns[-1]) / turns[-1], 1)
    ring = np.zeros(len(times))
    for hz, size in _FORMANTS:
        if hz < 0.45 * fs:
            ring += size * np.sin(2 * np.pi * hz * phase / pitch_hz)
    force = rng.uniform(0.7, 1.3, int(flap[-1]) + 1)[flap.astype(int)]
    wave = force * np.exp(-_FLAP_DECAY * phase) * (ring + _HISS_SHARE * hiss)
    loop: Loop = ((wave - wave.mean()) / wave.std()).astype(np.float32)
    return loop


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
    uneven: Unevenness | None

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
        exhaling, snoring = _EXHALE_GAIN * (level - inhaling), inhaling * self.snore[cycle]
        if self.uneven:
            exhaled_s = np.maximum(times - plan.onset[cycle] - plan.inhale[cycle], 0)
            exhaling *= self.uneven.exhale[cycle] * np.exp(-exhaled_s / self.uneven.fade_s[cycle])
            flaps = flow > self.uneven.snoring_flow[cycle]
            snoring = flaps * self.loudness[cycle] * self.snore[cycle] * self.uneven.wobble(times)
            snoring += self.loudness[cycle] * self.uneven.efforts.at(times)
            rustle += self.loudness[cycle] * self.uneven.clicks.at(times)
        return inhaling, exhaling, snoring, rustle

    def blocks(self) -> Iterator[Floats]:
        hold = max(1, round(self.fs / _ENVELOPE_HZ))
        size = _BLOCK // hold * hold
        for start in range(0, self.length, size):
            times = (np.arange(start, start + size, hold) + (hold - 1) / 2) / self.fs
            block = _ROOM_RMS * _stretch_of(self.room, start, size).reshape(-1, hold)
            if self.uneven:
                block *= self.uneven.room(times).astype(np.float32)[:, None]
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
        _snore(fs, rng),
        _noise(fs, 400, 3000, rng),
    )
    uneven = None
    if scenario.lifelike:
        uneven = unevenness(plan, snore, rng)
        level_db, snore = level_db + uneven.scatter_db, uneven.snore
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
        uneven=uneven,
    )
    return Sound(microphone.blocks, microphone.length, fs, "Sound")
