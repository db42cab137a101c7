"""Measures cmw where `score.py` cannot: on simulated sleep, on noise, and for speed and memory.

python -m tools.accuracy.cmw sleep|noise|agreement|speed [--data ../shared/data]
"""

import argparse
import resource
import time
import warnings
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np
from scipy.signal import lfilter

from eupnea import formats
from eupnea.analysis.comparison import compare, compare_as
from eupnea.events import APNEAS, Events
from eupnea.fixed.sound import levels
from eupnea.methods import METHODS
from eupnea.methods.detection import Engine, detect
from eupnea.recording import LEVEL_UNIT, Floats, Recording, Sound
from eupnea.simulation import simulate
from tools.accuracy.burst_sound import Sleeper, burst_sound

ENGINES: tuple[Engine, ...] = ("reference", "fixed")
FLOW_SLEEPERS: dict[str, dict[str, float]] = {
    "ordinary": {},
    "10 a minute": {"rate_bpm": 10},
    "20 a minute": {"rate_bpm": 20},
    "60 events an hour": {"events_per_hour": 60},
    "uneven": {"unevenness": 0.15},
    "faint": {"sound_snr_db": 12},
}
BURST_SLEEPERS = {
    "ordinary": Sleeper(),
    "loudness scatters": Sleeper(loudness="scatters"),
    "loudness steps": Sleeper(loudness="steps"),
    "loud exhale": Sleeper(cycle_s=5, exhale_gain=2),
    "silent exhale": Sleeper(exhale_gain=0),
    "no rest": Sleeper(inhale=0.42, hold=0, exhale=0.58),
    "8 a minute": Sleeper(cycle_s=7.5, inhale=0.25, exhale=0.3),
    "rate jumps": Sleeper(cycle_s=5, later_cycle_s=3.5),
    "uneven": Sleeper(unevenness=0.15),
    "few breaths between pauses": Sleeper(run=(3, 7)),
}


def tally(found: Events, truth: Events) -> tuple[int, int, int, int, int, int]:
    """Breaths matched, found and true; pauses right within 2 s, found and true."""
    breaths = compare(found.of_kind("breath"), truth.of_kind("breath"), overlap=0.5)
    pauses = compare(found.of_kind("apnea"), truth.of_kind(*APNEAS), overlap=0.1)
    right = np.abs(pauses.end_error - pauses.onset_error) <= 2
    return (
        *(breaths.matched, len(breaths.found), len(breaths.truth)),
        *(int(right.sum()), len(pauses.found), len(pauses.truth)),
    )


def as_logged(recording: Recording) -> Recording:
    assert recording.sound is not None
    heard = levels(recording.sound).astype(float)
    return replace(
        recording, sound=Sound.of(np.where(heard < 0, np.nan, heard), 25, "", LEVEL_UNIT)
    )


def nights(seed: int) -> Iterator[tuple[str, Recording]]:
    common = {"sound_hz": 4000, "loudness_range_db": 30, "snoring": 0.3, "event_s": (10, 40)}
    for at, (name, options) in enumerate(FLOW_SLEEPERS.items()):
        yield f"airflow, {name}", simulate(3600, seed + at, **common, **options)
    for at, (name, sleeper) in enumerate(BURST_SLEEPERS.items()):
        yield f"bursts, {name}", burst_sound(1800, seed + at, sleeper)


def sleep(seed: int) -> None:
    print("| sound | engine | cycles matched | precision | pauses within 2 s | pauses found |")
    print("|---|---|---|---|---|---|")
    totals = {engine: np.zeros(6, int) for engine in ENGINES}

    def show(name: str, engine: str, counts: "tuple[int, ...] | list[int]") -> None:
        matched, found, true, right, pauses, true_pauses = counts
        print(
            f"| {name} | {engine} | {matched / true:.4f} of {true} | {matched / found:.4f} "
            f"| {right} of {true_pauses} | {pauses} |",
            flush=True,
        )

    for name, night in nights(seed):
        for engine in ENGINES:
            counts = tally(detect("cmw", night, engine=engine), night.annotations)
            totals[engine] += counts
            show(name, engine, counts)
    for engine in ENGINES:
        show("all", engine, totals[engine].tolist())


def noises(seconds: int, fs: int = 4000) -> dict[str, Floats]:
    """Sounds with no breathing in them."""
    white = np.random.default_rng(0).normal(0, 0.01, seconds * fs)
    times = np.arange(len(white)) / fs
    hum = sum(0.1 / n * np.sin(2 * np.pi * 59.97 * n * times) for n in (1, 2, 3, 5, 7))
    return {
        "silence": 0 * white,
        "last bit": np.round(100 * white) / 32768,
        "white noise": white,
        "rumble": lfilter([0.2], [1, -0.99], white),
        "hum": hum + white / 100,
        "heartbeat": white * (1 + 8 * (times % 0.85 < 0.2)),
    }


def noise(data: Path) -> None:
    cases = {name: Recording(sound=Sound.of(audio, 4000)) for name, audio in noises(600).items()}
    cases |= {path.name: formats.read(path) for path in sorted((data / "noise").iterdir())}
    print("| sound | events, reference | events, fixed |\n|---|---|---|")
    for name, case in cases.items():
        print(f"| {name} |", *(f"{len(detect('cmw', case, engine=e))} |" for e in ENGINES))


def agreement(data: Path, seed: int) -> None:
    clips = (formats.read(path) for path in sorted((data / "rrujo").glob("*.flac")))
    print("| levels of | pooled F1, board against reference | lowest |\n|---|---|---|")
    for name, cases in (("real clips", clips), ("simulated sleep", (n for _, n in nights(seed)))):
        counts = []
        for case in map(as_logged, cases):
            reference, board = (detect("cmw", case, engine=engine) for engine in ENGINES)
            matched = compare_as(METHODS["cmw"], board, reference).matched
            counts.append((2 * matched, len(board) + len(reference)))
        pooled = np.divide(*np.sum(counts, axis=0))
        print(f"| {name} | {pooled:.3f} | {min(a / b for a, b in counts if b):.3f} |")


def speed() -> None:
    """Eight hours, as five simulated minutes over and over, so that only cmw is timed."""
    for fs in (8000, 44_100):
        sound = simulate(300, sound_hz=fs).sound
        assert sound is not None
        blocks = [block.astype(np.float32) for block in sound.blocks()] * 96
        night = Sound(lambda held=blocks: (b.astype(float) for b in held), 96 * sound.length, fs)  # type: ignore[misc]
        began = time.process_time()
        detect("cmw", Recording(sound=night))
        pace = night.seconds / (time.process_time() - began)
        peak_mb = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1000
        print(f"{fs} Hz: {pace:.0f} times real time on one core; at most {peak_mb:.0f} MB so far")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("table", choices=("sleep", "noise", "agreement", "speed"))
    parser.add_argument("--data", type=Path, default=Path("../shared/data"))
    parser.add_argument("--seed", type=int, default=100)
    arguments = parser.parse_args()
    warnings.simplefilter("ignore")
    {
        "sleep": lambda: sleep(arguments.seed),
        "noise": lambda: noise(arguments.data),
        "agreement": lambda: agreement(arguments.data, arguments.seed),
        "speed": speed,
    }[arguments.table]()


if __name__ == "__main__":
    main()
