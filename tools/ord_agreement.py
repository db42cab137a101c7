"""How well the two engines of `ord` agree, on real and on simulated nights.

python -m tools.ord_agreement ../shared/data/apnea-ecg
"""

import argparse
import time
import warnings
from collections.abc import Iterator
from pathlib import Path

from eupnea import InputWarning, Recording, detect, read
from eupnea.comparison import compare_as
from eupnea.methods import METHODS
from eupnea.simulation import simulate

_BELTS = {"thorax": "resp_c", "abdomen": "resp_a"}


def nights(folder: Path) -> Iterator[tuple[str, Recording]]:
    for path in sorted(folder.glob("???.csv")):
        yield path.stem, read(path, _BELTS, method=METHODS["ord"])
    for rate, events in ((10, 30), (14, 10), (18, 55), (22, 30)):
        night = simulate(8 * 3600, rate, rate_bpm=rate, events_per_hour=events)
        yield f"simulated, {rate} breaths a minute, {events} events an hour", night


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="Apnea-ECG nights as CSV")
    folder = parser.parse_args().folder
    warnings.simplefilter("ignore", InputWarning)
    detect("ord", simulate(60))  # So that imports are not timed.
    print("| night | rows | F1 | F1 of stage 3 | reference CPU s |\n|---|---|---|---|---|")
    for name, night in nights(folder):
        began = time.process_time()
        reference = detect("ord", night)
        spent = time.process_time() - began
        board = detect("ord", night, engine="fixed")
        both, third = (
            compare_as(METHODS["ord"], board.of_kind(*kinds), reference.of_kind(*kinds)).f1
            for kinds in (("stage2", "stage3"), ("stage3",))
        )
        print(f"| {name} | {len(reference)} | {both:.3f} | {third:.3f} | {spent:.2f} |")


if __name__ == "__main__":
    main()
