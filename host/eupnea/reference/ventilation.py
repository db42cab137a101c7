"""How much air moves and how hard the sleeper tries, against the breathing before."""

from collections import deque
from dataclasses import dataclass
from functools import reduce
from typing import Any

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

_SETTLING = 70  # Frames at the start, in which a board is still matching its belts.
_BASELINE_WINDOWS = 24  # Two minutes.
_UNREST_WINDOWS = 48
_STALE_WINDOWS = 30
_SMALL_WINDOWS = 4
_LARGEST_SHARE = 4.0
_FULL_BREATH = 0.8


@dataclass(frozen=True, eq=False)
class Ventilation:
    """A value for each frame, which describes the window that ends there.

    Sizes are shares of the baseline, and NaN where they cannot be measured.
    """

    air: Floats
    least_air: Floats  # The least that the belts allow, since their gains are only roughly known.
    effort: Floats  # NaN too where a lone belt has to stand for the air.
    from_flow: Flags
    before: Floats  # The most air in the last two whole windows.
    unrest: Floats  # The median change in air from one window to the next, over four minutes.
    fault: NDArray[np.uint8]  # Of the frame itself; GOOD while any channel is.


def measure_ventilation(recording: Recording, smoothing_s: float, still: float) -> Ventilation:
    """Airflow measures the air where it is good, else the belts. `still` is an apnea's share."""
    frames = int(max(signal.seconds for signal in recording.signals.values()) * FRAME_HZ)
    smoothing = np.ones(max(1, round(smoothing_s * FRAME_HZ)))
    air = least_air = effort = flow = least_flow = np.full(frames, np.nan)
    paired = np.zeros(frames, bool)
    faults = []
    if "thorax" in recording.signals or "abdomen" in recording.signals:
        belts = pair_belts(recording)
        faults.append(worst(in_frames(belts.fault, frames, Fault.GAP)))
        paired = ~lately(worst(in_frames(~belts.paired, frames, True)), BLIND)
        air, least_air, effort = _from_belts(belts, faults[-1], paired, smoothing, still)
    if "flow" in recording.signals:
        signal = resample(recording.signals["flow"], FS)
        faults.append(worst(in_frames(assess(signal, is_belt=False), frames, Fault.GAP)))
        swing = _swing(bridge_gaps(signal.values), frames, smoothing)
        usual, near = _baselines(swing, swing, faults[-1] != Fault.GOOD, still)
        flow, least_flow = swing / usual, swing / near

    # Belts that show full breaths mean a displaced cannula or an open mouth.
    from_flow = np.isfinite(flow) & ~(air >= np.maximum(flow, _FULL_BREATH))
    air = np.minimum(np.where(from_flow, flow, air), _LARGEST_SHARE)
    return Ventilation(
        air,
        np.where(from_flow, least_flow, least_air),
        np.where(from_flow | paired, effort, np.nan),
        from_flow,
        *_history(air),
        np.where(np.min(faults, axis=0) == Fault.GOOD, np.uint8(Fault.GOOD), faults[0]),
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


def _swing(values: Floats, frames: int, kernel: Floats) -> Floats:
    """From valley to peak in each window, after a filter that takes out the heartbeat."""
    smooth = np.convolve(in_frames(values, max(frames, 1), 0) @ np.ones(FRAME), kernel)[:frames]
    origin = (WINDOW - 1) // 2
    highest = maximum_filter1d(smooth, WINDOW, origin=origin)
    return np.asarray(highest - minimum_filter1d(smooth, WINDOW, origin=origin))


def _from_belts(
    belts: Belts, fault: NDArray[np.uint8], paired: Flags, smoothing: Floats, still: float
) -> tuple[Floats, Floats, Floats]:
    """Air, least air and effort, from the slopes of the belts: they follow flow, and not drift."""
    slope = np.concatenate([smoothing, -smoothing])
    total, thorax, abdomen = (
        _swing(belt, len(fault), slope) for belt in (belts.total, belts.thorax, belts.abdomen)
    )
    effort = np.where(paired, thorax + abdomen, total)
    least = np.maximum(total - (effort - total) / 2, 0)
    flipped = in_frames(belts.flipped, len(fault), False)[:, -1]
    flips = np.diff(flipped, prepend=False)
    usual, near = _baselines(total, least, (fault != Fault.GOOD) | flips, still)
    # A belt that is still while the other breathes on has slipped, and is not yet marked as bad.
    strong = 2 * np.maximum(thorax, abdomen)
    slipped = paired & (16 * np.minimum(thorax, abdomen) < strong) & (strong > 0.75 * usual)
    air = np.where(slipped, strong, total)
    return air / usual, np.where(2 * air < near, least, air) / near, effort / near


def _baselines(swing: Floats, least: Floats, upset: Flags, still: float) -> tuple[Floats, Floats]:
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
    for size, smallest, is_blind in zip(
        swing[ends].tolist(), least[ends].tolist(), blind[ends].tolist(), strict=True
    ):
        stale += 1
        if is_blind:
            history.clear()
            history.append(usual)
        elif smallest >= still * near:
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


def _history(air: Floats) -> tuple[Floats, Floats]:
    """`before` and `unrest`, from the whole windows that could be measured."""
    sampled = air[WINDOW - 1 :: WINDOW]
    known = np.isfinite(sampled)
    shares = np.concatenate([[1.0, 1.0], sampled[known]])
    changes = np.concatenate([np.zeros(_UNREST_WINDOWS - 1), np.abs(np.diff(shares))])
    unrest = np.sort(sliding_window_view(changes, _UNREST_WINDOWS))[:, _UNREST_WINDOWS // 2]
    latest = np.repeat(np.concatenate([[0], np.cumsum(known)]), WINDOW)[: len(air)]
    return np.maximum(shares[1:], shares[:-1])[latest], unrest[latest]
