"""From the plan to what belts and an airflow sensor read."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from eupnea.recording import Floats, Signal
from eupnea.simulation.plan import Plan
from eupnea.simulation.scenario import Scenario
from eupnea.simulation.wander import wander

TIDAL_VOLUME_L = 0.5
# Set so that in an obstruction the belts correlate at about -0.8 and their sum keeps about half
# of its swing, as in real sleepers.
_CHEST_LAG = 0.1  # Of a breath.
_BELLY_EXCESS = (0.0, 0.3)  # Of the volume that the chest gives up.
_THERMAL_EXPONENT = 0.6  # A sensor under the nose overstates a small flow: it reads 5% as 17%.
_WAVER = 0.15  # Standard deviation of the logarithm of a belt's gain.


class Motion(NamedTuple):
    cycle: NDArray[np.intp]
    filled: Floats  # From 0 at the start of a cycle, to 1 at its peak, and back.
    slope: Floats  # Of `filled`, for each second.


def motion(plan: Plan, times: Floats) -> Motion:
    """Inhaling is driven, a half sine of flow. Exhaling is passive: an early peak, then a tail."""
    cycle = np.maximum(np.searchsorted(plan.onset, times, "right") - 1, 0)
    since, inhale = times - plan.onset[cycle], plan.inhale[cycle]
    exhale = plan.length[cycle] - inhale
    inhaling = since < inhale
    angle = np.pi * since / inhale
    out = (since - inhale) / exhale
    left = (1 - out) ** 2
    filled = np.where(inhaling, (1 - np.cos(angle)) / 2, left * (1 - out) * (1 + 3 * out))
    slope = np.where(inhaling, np.pi / 2 * np.sin(angle) / inhale, -12 * out * left / exhale)
    return Motion(cycle, filled, slope)


def _heartbeat(times: Floats, fs: float, rng: np.random.Generator) -> Floats:
    """About 1 from peak to peak, at a rate that wanders."""
    rate_hz = rng.uniform(0.95, 1.25) * (1 + 0.04 * wander(times, 20, rng))
    phase = (2 * np.pi * (np.cumsum(rate_hz / fs) % 1)).astype(np.float32)
    return (0.43 * np.sin(phase) + 0.15 * np.sin(2 * phase + 1)).astype(float)


def _as_worn(
    ideal: list[Floats],
    plan: Plan,
    times: Floats,
    now: Motion,
    scenario: Scenario,
    rng: np.random.Generator,
) -> list[Floats]:
    """Belts that never cancel. A torso has more than two parts, and no belt is calibrated.

    The chest gives way later than the abdomen swells, and by less, and both belts waver in gain.
    """
    late = motion(plan, np.maximum(times - _CHEST_LAG * scenario.breath_s, plan.onset[0]))
    shifted, squeezed = (column[now.cycle] * now.filled for column in (plan.paradox, plan.squeeze))
    chest = ideal[0] + squeezed / 2 + shifted - plan.paradox[late.cycle] * late.filled
    belly = ideal[1] + squeezed / 2 + rng.uniform(*_BELLY_EXCESS) * shifted
    return [
        belt * np.exp(rng.normal(0, 0.25) + _WAVER * wander(times, 6, rng))
        for belt in (chest, belly)
    ]


def _turn_in_bed(belts: list[Floats], plan: Plan, fs: float, rng: np.random.Generator) -> None:
    """Each movement shakes the belts, and leaves them with another gain and baseline."""
    moves = plan.episodes.of_kind("movement")
    if not len(moves):
        return
    times = np.arange(len(belts[0])) / fs
    edges = np.column_stack([moves.onset, moves.end]).ravel()

    def by_posture(values: Floats) -> Floats:
        return np.asarray(np.interp(times, edges, np.repeat(np.append(0.0, values), 2)[1:-1]))

    posture = rng.uniform(-0.18, 0.18, len(moves))
    for belt in belts:
        belt *= 1 + by_posture(posture + rng.uniform(-0.05, 0.05, len(moves)))
        belt += by_posture(rng.normal(0, 0.7, len(moves)))
        for onset, length, _ in moves:
            during = slice(int(np.ceil(onset * fs)), int(np.ceil((onset + length) * fs)))
            since = np.maximum(times[during] - onset, 0)
            shaking = wander(since, 0.9, rng) + 0.5 * wander(since, 0.25, rng)
            belt[during] += rng.uniform(1.2, 2.2) * shaking * np.sin(np.pi * since / length)


def sense(plan: Plan, scenario: Scenario, rng: np.random.Generator) -> dict[str, Signal]:
    """At a gain of 1, an ordinary breath swings each belt by about 0.5."""
    fs = scenario.fs
    times = np.arange(round(plan.seconds * fs)) / fs
    cycle, filled, slope = motion(plan, times)
    depth, shifted = plan.depth[cycle], plan.paradox[cycle] * filled

    # Two compartments share the air, and the abdomen leads the rib cage by a few degrees.
    rib_share = rng.uniform(0.45, 0.55) + 0.01 * wander(plan.onset - plan.onset[0], 300, rng)[cycle]
    lead = rng.uniform(0.001, 0.004) * scenario.breath_s * depth * slope
    belts = [
        rib_share * depth * filled - shifted - lead,
        (1 - rib_share) * depth * filled + shifted + lead,
    ]
    if scenario.lifelike:
        belts = _as_worn(belts, plan, times, Motion(cycle, filled, slope), scenario, rng)
    _turn_in_bed(belts, plan, fs, rng)

    pulse = scenario.heartbeat * _heartbeat(times, fs, rng)
    signals = {}
    for role, label, belt, gain, ripple in (
        ("thorax", "Resp chest", belts[0], scenario.thorax_gain, 1.0),
        ("abdomen", "Resp abdomen", belts[1], scenario.abdomen_gain, 0.6),
    ):
        noise = scenario.noise * rng.standard_normal(len(times))
        belt += 0.5 * (ripple * pulse + noise + scenario.drift * wander(times, 90, rng))
        sign = -1 if role == scenario.reversed_belt else 1
        signals[role] = Signal(sign * gain * belt, fs, label, "a.u.")
    if scenario.flow:
        swing = 6 / scenario.breath_s  # From the peak of inhaling to the peak of exhaling.
        unwanted = 0.5 * pulse + 0.5 * scenario.noise * rng.standard_normal(len(times))
        sensed = depth**_THERMAL_EXPONENT if scenario.lifelike else depth
        flow = TIDAL_VOLUME_L * (sensed * slope + swing * unwanted)
        signals["flow"] = Signal(flow, fs, "Flow", "a.u." if scenario.lifelike else "L/s")
    return signals
