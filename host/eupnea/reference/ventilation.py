"""How much air moves and how hard the sleeper tries, against the breathing before."""

from collections import deque
from dataclasses import dataclass
from functools import reduce
from typing import Any, NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray
from scipy.ndimage import maximum_filter1d, minimum_filter1d

from eupnea.recording import Floats, Recording
from eupnea.reference.belts import FS, Belts, pair_belts
from eupnea.reference.quality import Fault, assess
from eupnea.reference.texture import Flags
from eupnea.resampling import bridge_gaps, resample

FRAME = 5  # Samples at FS.
FRAME_HZ = FS / FRAME
WINDOW = 25  # Frames over which a swing is measured.
BLIND = WINDOW + 10  # Frames for which a fault stays in the filter and the window.
RECENT = 40  # Frames in which the breaths before a fall, and after it, are looked for.

_ROLES = ("thorax", "abdomen", "flow")
_SETTLING = 70  # Frames at the start, in which a board is still matching its belts.
_BASELINE_WINDOWS = 24  # Two minutes.
_UNREST_WINDOWS = 48
_STALE_WINDOWS = 30
_SMALL_WINDOWS = 4
_LARGEST_SHARE = 4.0
_OPPOSED = 0.7  # Mismatch over effort, for two sines a quarter of a turn apart.
_SMOOTH = 0.8  # A swing over the jitter, for each tap of smoothing. Noise gives 0.35, breaths 3.


@dataclass(frozen=True, eq=False)
class Ventilation:
    """A value for each frame, which describes the window that ends there.

    Sizes are shares of the baseline, and NaN where they cannot be measured.
    """

    air: Floats  # The mean of what the airflow and the belts show.
    least_air: Floats  # What apneas are judged by: the airflow, else the belts.
    effort: Floats  # NaN too where a lone belt has to stand for the air.
    from_flow: Flags
    before: Floats  # The most air in the last RECENT frames; a fault counts as the baseline.
    unrest: Floats  # The median change in air from one window to the next, over four minutes.
    fault: NDArray[np.uint8]  # Of the frame itself; GOOD while any channel is.
    mismatch: Floats  # The swing of one belt less the other; 0 where that is only noise.
    opposed: Flags  # The belts are a quarter of a breath or more out of step, or one is still.
    paired: Flags  # Both belts are good.
    belt_air: Floats
    motion: Floats  # The belts' swings, else the airflow's, in the signal's own unit.


class _FromBelts(NamedTuple):
    air: Floats
    least_air: Floats
    effort: Floats
    mismatch: Floats
    motion: Floats


def measure_ventilation(recording: Recording, smoothing_s: float, still: float) -> Ventilation:
    """Needs a belt or airflow. `still` is an apnea's share of the baseline."""
    waves = {role: signal for role, signal in recording.signals.items() if role in _ROLES}
    frames = int(max(signal.seconds for signal in waves.values()) * FRAME_HZ)
    smoothing = np.ones(max(1, round(smoothing_s * FRAME_HZ)))
    flow = least_flow = motion = np.full(frames, np.nan)
    seen, paired = _FromBelts(*[flow] * 5), np.zeros(frames, bool)
    faults = []
    if "flow" in waves:
        signal = resample(waves["flow"], FS)
        faults.append(worst(in_frames(assess(signal, is_belt=False), frames, Fault.GAP)))
        motion = _swing(_frame_sums(bridge_gaps(signal.values), frames), frames, smoothing)
        usual, near = _baselines(motion, faults[-1] != Fault.GOOD, still)
        flow, least_flow = _share(motion, usual), _share(motion, near)
    if "thorax" in waves or "abdomen" in waves:
        belts = pair_belts(recording)
        faults.append(worst(in_frames(belts.fault, frames, Fault.GAP)))
        paired = ~lately(worst(in_frames(~belts.paired, frames, True)), BLIND)
        seen = _from_belts(belts, faults[-1], paired, smoothing, still)
        motion = seen.motion

    from_flow = np.isfinite(flow)
    air = (np.fmin(flow, seen.air) + np.fmax(flow, seen.air)) / 2
    return Ventilation(
        air,
        np.where(from_flow, least_flow, seen.least_air),
        np.where(from_flow | paired, seen.effort, np.nan),
        from_flow,
        maximum_filter1d(np.nan_to_num(air, nan=1), RECENT, origin=(RECENT - 1) // 2),
        _unrest(air),
        np.where(np.min(faults, axis=0) == Fault.GOOD, np.uint8(Fault.GOOD), faults[-1]),
        seen.mismatch,
        seen.mismatch > _OPPOSED * seen.effort,
        paired,
        seen.air,
        motion,
    )


def in_frames(values: NDArray[Any], frames: int, fill: float) -> NDArray[Any]:
    """A row for each frame, with `fill` after the end of a short channel."""
    if (missing := frames * FRAME - len(values)) > 0:
        values = np.pad(values, (0, missing), constant_values=fill)
    return values[: frames * FRAME].reshape(-1, FRAME)


def worst(framed: NDArray[Any]) -> NDArray[Any]:
    """The largest of each row. Column by column is far faster than `max` over so short an axis."""
    return np.asarray(reduce(np.maximum, framed.T))


def lately(flags: Flags, frames: int) -> Flags:
    """Whether a flag was set in that many frames, up to and including each."""
    return np.asarray(maximum_filter1d(flags, frames, mode="constant", origin=(frames - 1) // 2))


def _frame_sums(values: Floats, frames: int) -> Floats:
    return np.asarray(in_frames(values, max(frames, 1), 0) @ np.ones(FRAME))


def _swing(sums: Floats, frames: int, kernel: Floats) -> Floats:
    """From valley to peak in each window, after a filter that takes out the heartbeat."""
    smooth = np.convolve(sums, kernel)[:frames]
    origin = (WINDOW - 1) // 2
    highest = maximum_filter1d(smooth, WINDOW, origin=origin)
    return np.asarray(highest - minimum_filter1d(smooth, WINDOW, origin=origin))


def _share(swing: Floats, baseline: Floats) -> Floats:
    return np.asarray(np.minimum(swing / baseline, _LARGEST_SHARE))


def _from_belts(
    belts: Belts, fault: NDArray[np.uint8], paired: Flags, smoothing: Floats, still: float
) -> _FromBelts:
    """From the slopes of the belts, which follow flow, and not drift."""
    slope = np.concatenate([smoothing, -smoothing])
    sums = [_frame_sums(belt, len(fault)) for belt in (belts.total, belts.thorax, belts.abdomen)]
    difference = sums[1] - sums[2]
    total, thorax, abdomen, mismatch = (_swing(x, len(fault), slope) for x in (*sums, difference))
    effort = np.where(paired, thorax + abdomen, total)
    # Noise and heartbeat ripple swing nearly as far from one frame to the next; breaths do not.
    jitter = _swing(difference, len(fault), np.array([1.0, -1.0]))
    mismatch *= paired & (mismatch >= _SMOOTH * len(smoothing) * jitter)
    # Real belts never cancel, so half as much again as does cancel is taken for their mismatch.
    air = np.maximum(total - np.maximum(effort - total, 0) / 2, 0)
    flips = np.diff(in_frames(belts.flipped, len(fault), False)[:, -1], prepend=False)
    usual, near = _baselines(air, (fault != Fault.GOOD) | flips, still)
    # A belt that is still while the other breathes on has slipped, and is not yet marked as bad.
    strong = 2 * np.maximum(thorax, abdomen)
    slipped = paired & (16 * np.minimum(thorax, abdomen) < strong) & (2 * strong > usual)
    air = np.where(slipped, strong, air)
    return _FromBelts(
        _share(air, usual), _share(air, near), _share(effort, near), _share(mismatch, near), effort
    )


def _baselines(swing: Floats, upset: Flags, still: float) -> tuple[Floats, Floats]:
    """The usual swing, and the one that apneas are judged by. NaN where a fault blinds them.

    The first is the upper quartile of the last two minutes, apneas apart. A fault may hide a change
    of posture, so it then counts as only one window. The second is the same, except that it follows
    breaths that stay very small, as they may after a turn that no fault marked.
    """
    blind = lately(upset, BLIND)
    blind[:_SETTLING] = True
    history: deque[float] = deque(maxlen=_BASELINE_WINDOWS)
    usual = near = 0.0
    stale = small = 0
    learnt = [(usual, near)]
    ends = slice(WINDOW - 1, None, WINDOW)
    for size, is_blind in zip(swing[ends].tolist(), blind[ends].tolist(), strict=True):
        stale += 1
        if is_blind:
            history.clear()
            history.append(usual)
        elif size >= still * near:
            history.append(size)
            usual, stale = sorted(history)[3 * len(history) // 4], 0
            small = small + 1 if 3 * size < usual else 0
            if small <= _SMALL_WINDOWS:
                near = size if small == _SMALL_WINDOWS else usual
        elif small < _SMALL_WINDOWS:
            small = 0
        if stale >= _STALE_WINDOWS:
            history.clear()
            usual = near = 0.0
        learnt.append((usual, near))
    held = np.repeat(np.transpose(learnt), WINDOW, axis=1)[:, : len(swing)]
    held[:, blind | (held == 0).any(axis=0)] = np.nan
    return held[0], held[1]


def _unrest(air: Floats) -> Floats:
    """From the whole windows that could be measured."""
    sampled = air[WINDOW - 1 :: WINDOW]
    known = np.isfinite(sampled)
    changes = np.abs(np.diff(sampled[known], prepend=1))
    changes = np.concatenate([np.zeros(_UNREST_WINDOWS), changes])
    unrest = np.sort(sliding_window_view(changes, _UNREST_WINDOWS))[:, _UNREST_WINDOWS // 2]
    return np.asarray(np.repeat(unrest[np.cumsum([0, *known])], WINDOW)[: len(air)])
