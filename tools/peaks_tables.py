"""The figures for `peaks` and signal quality: `python -m tools.peaks_tables ../shared/data`."""

import sys
import time
import warnings
from pathlib import Path

import numpy as np

from eupnea.comparison import compare
from eupnea.detection import detect
from eupnea.errors import InputWarning
from eupnea.formats import read
from eupnea.methods import METHODS
from eupnea.reference.quality import Fault, assess
from eupnea.simulation import simulate

CLEAN = {"noise": 0.01, "heartbeat": 0.03, "drift": 0.3}
ROUGH = {"noise": 0.05, "heartbeat": 0.1, "drift": 1.0}


def rates() -> None:
    print(
        "| simulated, 20 min | a minute | engine | sensitivity | precision |\n" + "|---" * 5 + "|"
    )
    for name, signal in (("clean", CLEAN), ("rough", ROUGH)):
        for bpm in (6, 15, 60, 160):
            night = simulate(
                1200, seed=7, rate_bpm=bpm, events_per_hour=0, movements_per_hour=0, **signal
            )
            for engine in ("reference", "fixed"):
                found = detect("peaks", night, engine=engine)
                truth = night.annotations.of_kind("peak")
                result = compare(found, truth, tolerance_s=min(0.5, 15 / bpm))
                print(
                    f"| {name} | {bpm} | {engine} | {result.recall:.3f} | {result.precision:.3f} |"
                )


def agreement(data: Path) -> None:
    results = []
    for path in sorted((data / "bidmc").glob("??.csv")):
        recording = read(path, {"thorax": "RESP"})
        board, reference = detect("peaks", recording, engine="fixed"), detect("peaks", recording)
        results.append(compare(board, reference, tolerance_s=0.5))
    pairs = 2 * sum(result.matched for result in results)
    f1 = pairs / (pairs + sum(len(result.missed) + len(result.extra) for result in results))
    print(
        f"\nBoard against reference on bidmc: F1 {f1:.4f}, least {min(r.f1 for r in results):.3f}"
    )


def flagged(data: Path) -> None:
    print("\n| recording | channel | share of the time flagged |\n|---|---|---|")
    for path in sorted((data / "belts").iterdir()):
        for role, signal in read(path, method=METHODS["peaks"]).signals.items():
            shares = np.bincount(assess(signal)) / len(signal.values)
            said = [f"{Fault(n).name.lower()} {s:.1%}" for n, s in enumerate(shares) if n and s]
            print(f"| {path.name} | {role} | {', '.join(said) or 'none'} |")


def speed() -> None:
    night = simulate(8 * 3600, seed=1)
    start = time.process_time()
    assess(night.belt)
    middle = time.process_time()
    detect("peaks", night)
    end = time.process_time()
    print(f"\nCPU for 8 h: quality {middle - start:.3f} s, peaks with it {end - middle:.3f} s")


if __name__ == "__main__":
    warnings.simplefilter("ignore", InputWarning)
    rates()
    agreement(Path(sys.argv[1]))
    flagged(Path(sys.argv[1]))
    speed()
