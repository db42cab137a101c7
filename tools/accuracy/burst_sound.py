"""A second model of sleep sound, which shares nothing with `eupnea.simulation`.

There, sound follows the airflow. Here each breath is two bursts of noise and a rest.
"""

from dataclasses import dataclass
from typing import Literal

import numpy as np
from scipy.signal import butter, sawtooth, sosfilt

from eupnea.events import Events
from eupnea.recording import Recording, Sound

FS = 4000
ROOM = 4e-4  # Of full scale.


@dataclass(frozen=True)
class Sleeper:
    cycle_s: float = 4.0
    later_cycle_s: float | None = None  # From halfway on.
    unevenness: float = 0.08
    inhale: float = 0.3  # Shares of a cycle.
    hold: float = 0.04
    exhale: float = 0.35
    exhale_gain: float = 0.5
    snoring: float = 0.3  # The share of breaths.
    quietest_db: float = 12.0  # Over the room.
    range_db: float = 30.0
    loudness: Literal["drifts", "steps", "scatters"] = "drifts"
    run: tuple[int, int] | None = (8, 25)  # The fewest and most breaths between pauses.
    pause_s: tuple[float, float] = (10.0, 40.0)


def burst_sound(seconds: float, seed: int, sleeper: Sleeper) -> Recording:
    """Its annotations are the breaths and the apneas."""
    rng = np.random.default_rng(seed)
    count = round(seconds * FS)
    air, snore = np.zeros((2, count))
    rows = []
    now, share, left = rng.uniform(0, 1.5), 0.0, rng.integers(*sleeper.run or (10**6, 10**7))
    while True:
        usual = (sleeper.later_cycle_s if now > seconds / 2 else None) or sleeper.cycle_s
        length = usual * (1 + sleeper.unevenness * np.clip(rng.normal(), -2.5, 2.5))
        if now + length > seconds:
            break
        if sleeper.loudness == "drifts":
            share = (1 + np.sin(now / 25 + seed)) / 2
        elif sleeper.loudness == "scatters":
            share = rng.random()
        elif rng.random() < 0.08:
            share = rng.choice((0, 0.5, 1))
        size = 10 ** ((sleeper.quietest_db + sleeper.range_db * share) / 20)
        for track, start, part, gain in (
            (air, 0, sleeper.inhale, 1),
            (air, sleeper.inhale + sleeper.hold, sleeper.exhale, sleeper.exhale_gain),
            (snore, 0, sleeper.inhale, 5 * (rng.random() < sleeper.snoring)),
        ):
            burst = track[int((now + start * length) * FS) :][: int(part * length * FS)]
            burst += size * gain * np.sin(np.linspace(0, np.pi, len(burst)))
        rows.append((now, length, "breath"))
        now, left = now + length, left - 1
        if sleeper.run and left <= 0 and now < seconds - sleeper.pause_s[1] - 20:
            rows.append((now, rng.uniform(*sleeper.pause_s), "apnea"))
            now, left = now + rows[-1][1], rng.integers(*sleeper.run)
    hiss = sosfilt(butter(2, (250, 1200), "bandpass", fs=FS, output="sos"), rng.normal(size=count))
    flutter = sawtooth(2 * np.pi * 83 * np.arange(count) / FS)
    audio = ROOM * (air * hiss / hiss.std() + snore * flutter + rng.normal(size=count))
    truth = Events(*zip(*rows, strict=True))
    return Recording(sound=Sound.of(np.clip(audio, -1, 1), FS), annotations=truth)
