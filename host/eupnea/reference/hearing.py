"""Whether the microphone hears breathing, and when."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.signal import lfilter

from eupnea.recording import LEVEL_UNIT, Floats, Sound
from eupnea.reference import audio
from eupnea.reference.quality import Fault
from eupnea.reference.rhythm import SPAN, Rhythm, follow
from eupnea.reference.texture import Flags

FS = audio.FS
FRAME_TICKS = 4

# Decibels here are of the level, in which equation 1 has made 30 dB of sound about 26.
_CLEAR_DB = 4.0  # Over the floor; as little as half this when the breaths are that faint.
_APNEA_DROP_DB = 29.0  # Under the breaths: a leak of a few percent of the flow is not a breath.
_TRUSTED_DB = 6.0  # Silence means nothing unless breaths stand this far over the floor.
_DEAD_DROP_DB = 12.0
_VERY_QUIET_DB = 27.6  # A level of 24: a count or two of a 16-bit converter.
_PROVING_SPANS = 4  # One bump does not show how loud the breaths are.
_FAINT_SPANS = 9  # After 45 s, what sounded like a leak is taken for fainter breathing.
_BRIDGED_TICKS = 12
_FLAT_TICKS = 25

_DIP_DB = 5.0  # Between two sounds.
_UNLIKE_DB = 1.5
_TURNS = 8  # Of loud and soft, beyond chance.

_WEAKENING = 0.4 / 1.5  # Equation 2: a over c.
_DEEPEST_DB = 8.0  # Under the mean. How much deeper a gap goes tells of the room, not the breath.
_MEAN_FRAMES = 32
_SIZE_FRAMES = 64
_LEAST_SIZE_DB = 1.0
_LARGEST = 3.1

Faults = NDArray[np.uint8]


@dataclass(frozen=True, eq=False)
class Hearing:
    """Arrays at FS."""

    audible: Flags  # The sound stands clear of the room's floor.
    fault: Faults  # GOOD only where the microphone shows that it can hear breaths.


@dataclass(frozen=True, eq=False)
class Frames:
    """Arrays with a value for every FRAME_TICKS ticks."""

    waveform: Floats  # The time characteristic waveform, with its contrast reduced.
    audible: Flags
    doubt: Faults  # Why silence here would mean nothing, else GOOD.
    cause: Faults  # What to blame if there is no rhythm here.
    rhythm: Rhythm


def listen(sound: Sound) -> Hearing:
    frames = analyse(sound)
    ticks = np.arange(round(sound.seconds * FS))
    if not len(frames.waveform):
        return Hearing(np.zeros(len(ticks), bool), np.full(len(ticks), Fault.NOISE, np.uint8))
    at = np.minimum(ticks // FRAME_TICKS, len(frames.waveform) - 1)
    has_rhythm = np.repeat(frames.rhythm.period > 0, SPAN)[: len(frames.waveform)]
    return Hearing(frames.audible[at], np.where(has_rhythm, frames.doubt, frames.cause)[at])


def analyse(sound: Sound) -> Frames:
    bands = audio.band_levels(sound)
    bands = bands[:, : bands.shape[1] // FRAME_TICKS * FRAME_TICKS]
    # The lowest of a board's whole-numbered levels are mostly rounding.
    least = 4 if sound.unit == LEVEL_UNIT else 1e-3
    loudness, *others = (characteristic_waveform(band, least) for band in bands)
    levels = bands[0]
    lasting = np.minimum(loudness, np.concatenate([loudness[:1], loudness[:-1]]))
    floor, threshold, alarm, idle = follow_room(lasting)

    broken = np.where((lasting < floor - _DEAD_DROP_DB) & _is_quiet(lasting), Fault.OFF, Fault.GOOD)
    broken[_for_ticks(levels == 0, _FLAT_TICKS)] = Fault.FLAT
    broken[_for_ticks(np.isnan(levels), _BRIDGED_TICKS + 1)] = Fault.GAP
    audible = (lasting > threshold) & (broken == Fault.GOOD)
    raised = np.where(broken, broken, alarm).astype(np.uint8)
    doubt = _until(raised, audible)
    blame = np.where(_is_quiet(floor), Fault.OFF, Fault.NOISE)
    cause = np.where(doubt, doubt, blame).astype(np.uint8)
    waveform = reduce_contrast(loudness)
    # An inhale and an exhale of the same loudness still differ in pitch.
    timbre = [*others, *(band - loudness for band in others)]
    rhythm = follow([waveform, *map(reduce_contrast, timbre)], idle, pair_lengths(loudness))
    return Frames(waveform, audible, doubt, cause, rhythm)


def characteristic_waveform(levels: Floats, least: float) -> Floats:
    """Equation 4, in decibels: each frame's spread, without its loudest and quietest tick."""
    known = np.isfinite(levels)
    held = levels[np.maximum.accumulate(np.where(known, np.arange(len(levels)), 0))]
    decibels = 20 * np.log10(np.fmax(held, least))
    middle: Floats = np.sort(decibels.reshape(-1, FRAME_TICKS))[:, 1:-1].mean(axis=1)
    return middle


def reduce_contrast(loudness: Floats) -> Floats:
    """Equation 2: what is above the mean is weakened. The result has a size of about one."""
    swing = np.maximum(loudness - _running_mean(loudness, _MEAN_FRAMES), -_DEEPEST_DB)
    swing[swing > 0] *= _WEAKENING
    size = _running_mean(np.abs(swing), _SIZE_FRAMES) + _LEAST_SIZE_DB
    return np.clip(swing / size, -_LARGEST, _LARGEST)


def pair_lengths(loudness: Floats) -> NDArray[np.int_]:
    """At the end of each span: the frames of the last two sounds, if loud and soft take turns."""
    lengths, ends = np.zeros(-(-len(loudness) // SPAN), int), [0, 0]
    sign, extreme, last, turns, length = 1, -np.inf, 0.0, 0, 0
    louder = False
    for at, value in enumerate(loudness.tolist()):
        if sign * value > sign * extreme:
            extreme = value
        elif sign * (extreme - value) > _DIP_DB:
            if sign > 0:
                turned = (extreme > last) != louder and abs(extreme - last) > _UNLIKE_DB
                turns = min(turns + 1, 2 * _TURNS) if turned else max(turns - _TURNS // 2, 0)
                length = at - ends[0] if turns >= _TURNS else 0
                louder, last, ends = extreme > last, extreme, [ends[1], at]
            sign, extreme = -sign, value
        lengths[at // SPAN] = length
    return lengths


def follow_room(lasting: Floats) -> tuple[Floats, Floats, Floats, NDArray[np.int_]]:
    """Each frame's floor, threshold and alarm, from the spans before it; and the idle spans."""
    starts = np.arange(0, len(lasting), SPAN)
    lows = np.minimum.reduceat(lasting, starts).tolist()
    highs = np.maximum.reduceat(lasting, starts).tolist()
    floor = threshold = -np.inf
    loud, idle, alarm = highs[0] if highs else 0.0, 0, Fault.NOISE
    rows, heard = [], 0
    for at, high in enumerate(highs):
        idle = 0 if high > threshold else idle + 1
        rows.append((floor, threshold, alarm, idle))
        floor, alarm = min(lows[max(at - 2, 0) : at + 1]), Fault.GOOD
        if not idle:
            heard += 1
            loud += (high - loud) / 2 if high < loud else min((high - loud) / 4, _CLEAR_DB)
        elif idle >= _FAINT_SPANS and high > floor + _CLEAR_DB:
            loud, alarm = high, Fault.OFF
        if loud - floor < _TRUSTED_DB or heard < _PROVING_SPANS:
            alarm = Fault.OFF if loud < _VERY_QUIET_DB else Fault.NOISE
        clear = min(max((loud - floor) / 2, _CLEAR_DB / 2), _CLEAR_DB)
        threshold = max(floor + clear, loud - _APNEA_DROP_DB)
    table = np.array(rows, float).reshape(-1, 4)
    floors, thresholds, alarms = np.repeat(table[:, :3], SPAN, axis=0)[: len(lasting)].T
    thresholds[:SPAN] = np.minimum.accumulate(lasting[:SPAN]) + _CLEAR_DB
    return floors, thresholds, alarms, table[:, 3].astype(int)


def _is_quiet(decibels: Floats) -> Flags:
    return decibels < _VERY_QUIET_DB


def _for_ticks(true: Flags, count: int) -> Flags:
    """For each frame, whether the `count` ticks up to its end were all true."""
    at = np.arange(len(true))
    run = at - np.maximum.accumulate(np.where(true, -1, at))
    return run[FRAME_TICKS - 1 :: FRAME_TICKS] >= count


def _until(raised: Faults, cleared: Flags) -> Faults:
    """A fault lasts until a sound is heard again."""
    at = np.arange(len(raised))
    latched: Faults = raised[np.maximum.accumulate(np.where((raised > 0) | cleared, at, 0))]
    return latched


def _running_mean(values: Floats, count: int) -> Floats:
    """The mean so far, which turns exponential after `count` values."""
    head = np.cumsum(values[:count]) / np.arange(1, min(count, len(values)) + 1)
    if len(values) <= count:
        return head
    keep = 1 - 1 / count
    tail, _ = lfilter([1 / count], [1, -keep], values[count:], zi=[keep * head[-1]])
    return np.concatenate([head, tail])
