"""Simulated subjects in the layout of PhysioNet's ucddb, for trying `tools.ord_table3` without it.

python -m tools.accuracy.simulate_ucddb FOLDER [--subjects 25] [--hours 2]
"""

import argparse
from datetime import timedelta
from pathlib import Path

import numpy as np
from edfio import Edf, EdfSignal

from eupnea.recording import Recording
from eupnea.simulation import simulate

_FS = 8
_LABELS = {"thorax": "ribcage", "abdomen": "abdo"}
_TYPES = {
    "obstructive_apnea": "APNEA-O",
    "central_apnea": "APNEA-C",
    "mixed_apnea": "APNEA-M",
    "hypopnea": "HYP-O",
}
_HEADING = (
    "              Respiratory Event          Desaturation\n"
    " Time      Type      PB/CS   Duration    Low    %Drop\n\n"
)


def _event_list(night: Recording, rng: np.random.Generator) -> str:
    """Saturation falls with an event's length, and half as fast in a hypopnea."""
    assert night.start is not None
    rows = []
    for onset, length, kind in night.annotations.of_kind(*_TYPES):
        clock = night.start + timedelta(seconds=round(onset))
        drop = length * rng.uniform(0.2, 0.4) / (2 if kind == "hypopnea" else 1)
        saturation = f"{96 - drop:12.1f} {drop:7.1f}" if drop >= 2 else ""
        rows.append(f"{clock:%H:%M:%S}   {_TYPES[kind]:<18} {length:5.0f}{saturation}\n")
    return _HEADING + "".join(rows)


def write_subjects(folder: Path, subjects: int, hours: float) -> None:
    """From mild to severe, with rates and belt gains that differ."""
    folder.mkdir(parents=True, exist_ok=True)
    for number, severity in enumerate(np.geomspace(5, 60, subjects), 1):
        rng = np.random.default_rng(number)
        night = simulate(
            round(3600 * hours),
            number,
            fs=_FS,
            events_per_hour=severity,
            rate_bpm=rng.uniform(11, 20),
            unevenness=rng.uniform(0.08, 0.2),
            drift=0.05,  # A polysomnograph filters out drift and changes of posture.
            movements_per_hour=0,
            thorax_gain=2 ** rng.uniform(-1, 1),
        )
        assert night.start is not None
        belts = [EdfSignal(night.signals[r].values, _FS, label=name) for r, name in _LABELS.items()]
        with (folder / f"ucddb{number:03}.rec").open("xb") as file:  # Never over the real thing.
            file.write(Edf(belts, starttime=night.start.time()).to_bytes())
        with (folder / f"ucddb{number:03}_respevt.txt").open("x") as text:
            text.write(_event_list(night, rng))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("folder", type=Path)
    parser.add_argument("--subjects", type=int, default=25)
    parser.add_argument("--hours", type=float, default=2)
    options = parser.parse_args()
    if any(options.folder.glob("ucddb*")):
        parser.error(f"{options.folder} already holds ucddb files; choose an empty folder")
    write_subjects(options.folder, options.subjects, options.hours)
