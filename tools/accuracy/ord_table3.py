"""Table 3 of Adha and Igasaki 2021, and its fit from beta to AHI, on PhysioNet's ucddb.

    python -m tools.ord_table3 FOLDER

FOLDER holds ucddbNNN.rec and ucddbNNN_respevt.txt for each subject. The table is printed twice:
with the paper's scaling, and with our defaults.
"""

import argparse
import sys
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from eupnea import formats
from eupnea.analysis.effort import TransitionMetrics
from eupnea.analysis.effort.validation import Subject, fit_ahi, leave_one_out
from eupnea.cli import console
from eupnea.errors import InputError
from eupnea.methods import METHODS
from eupnea.reference.ord import DEFAULT, PRESETS

SETTINGS = {"The paper's scaling": PRESETS["paper"], "Self-scaling (the default)": DEFAULT}
FIXED_THRESHOLDS = (-30.0, -50.0)
COLUMNS = {
    "OSA sensitivity %": ("apnea_sensitivity", 100),
    "hypopnea sensitivity %": ("hypopnea_sensitivity", 100),
    "specificity %": ("specificity", 100),
    "event precision %": ("precision", 100),
    "false alarms an hour": ("false_alarms_per_hour", 1),
    "accuracy %": ("accuracy", 100),
    "combined objective %": ("combined_objective", 100),
}


def read_subject(full_scale: float, file: str) -> list[Subject]:
    """One for each of SETTINGS."""
    path = Path(file)
    recording = formats.read(path, method=METHODS["ord"])
    labels = formats.read_labels(path.with_name(f"{path.stem}_respevt.txt"), recording.start)
    settings = (replace(params, full_scale=full_scale) for params in SETTINGS.values())
    return [Subject.of(recording, labels, params) for params in settings]


def _spread(values: Sequence[float]) -> str:
    """The mean and standard deviation over the subjects who have a value."""
    known = [value for value in values if np.isfinite(value)]
    if len(known) < 2:
        return f"{known[0]:.2f}" if known else "none"
    return f"{np.mean(known):.2f} ± {np.std(known, ddof=1):.2f}"


def _row(title: str, nights: Sequence[TransitionMetrics]) -> str:
    cells = (
        _spread([k * getattr(night, name) for night in nights]) for name, k in COLUMNS.values()
    )
    return f"| {title} | {' | '.join(cells)} |"


def table(subjects: Sequence[Subject]) -> Iterator[str]:
    """Lines of Markdown."""
    yield f"| threshold | {' | '.join(COLUMNS)} |"
    yield "|---" * (len(COLUMNS) + 1) + "|"
    for threshold in FIXED_THRESHOLDS:
        yield _row(f"T = {threshold:g}%", [subject.metrics_at(threshold) for subject in subjects])
    folds = leave_one_out(subjects)
    fitted = _spread([fold.threshold_percent for fold in folds])
    yield _row(f"T_ORD = {fitted}%", [fold.metrics for fold in folds])
    yield ""
    for with_central, title in ((True, "With"), (False, "Without")):
        ahi = [subject.labelled_per_hour(with_central) for subject in subjects]
        fit = fit_ahi([fold.metrics.beta for fold in folds], ahi)
        yield (
            f"- {title} central events: AHI = {fit.scale:.4g} exp({fit.rate:.3f} beta), "
            f"R² {fit.r_squared:.2f}"
        )


def main(arguments: Sequence[str]) -> int:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("folder", type=Path)
    parser.add_argument(
        "--full-scale",
        type=float,
        default=0.0,
        help="y_max of equation 1, in the ribcage channel's units; by default, half its span",
    )
    options = parser.parse_args(arguments)
    folder = options.folder
    files = [str(path) for path in sorted(folder.glob("ucddb*.rec"))]
    if not files:
        console.error(f"{folder} holds no ucddbNNN.rec; give the folder of the database")
        return 2
    read = console.results("reading", partial(read_subject, options.full_scale), files, 1, None)
    nights = [night for _, night in read]
    complete = len(nights) == len(files)
    for title, subjects in zip(SETTINGS, zip(*nights, strict=True), strict=False):
        print(f"\n## {title}, {len(subjects)} subjects\n")
        try:
            for line in table(subjects):
                print(line)
        except InputError as cause:
            console.error(cause)
            complete = False
    return 0 if complete else 2


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
