"""Table 3 of Adha and Igasaki 2021, and its fit from beta to AHI, on PhysioNet's ucddb.

    python -m tools.accuracy.ord_table3 FOLDER [--engine published]

FOLDER holds ucddbNNN.rec and ucddbNNN_respevt.txt for each subject. On the reference the table is
printed twice: with the paper's scaling, and with our defaults.
"""

import argparse
import sys
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from eupnea import formats
from eupnea.analysis.effort import TransitionMetrics
from eupnea.analysis.effort.validation import PublishedSubject, Subject, fit_ahi, leave_one_out
from eupnea.cli import console
from eupnea.errors import InputError
from eupnea.events import Events
from eupnea.methods import METHODS
from eupnea.published import ord as paper
from eupnea.published import ord_significance as significance
from eupnea.recording import Recording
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


def _read_night(file: str) -> tuple[Recording, Events]:
    path = Path(file)
    recording = formats.read(path, method=METHODS["ord"])
    labels = formats.read_labels(path.with_name(f"{path.stem}_respevt.txt"), recording.start)
    return recording, labels


def read_published(full_scale: float, file: str) -> Sequence[Subject | PublishedSubject]:
    return [PublishedSubject(*_read_night(file), paper.Params(full_scale=full_scale))]


def read_subject(full_scale: float, file: str) -> Sequence[Subject | PublishedSubject]:
    """One for each of SETTINGS."""
    recording, labels = _read_night(file)
    settings = (replace(params, full_scale=full_scale) for params in SETTINGS.values())
    return [Subject.of(recording, labels, params) for params in settings]


ENGINES = {
    "reference": (read_subject, list(SETTINGS)),
    "published": (read_published, ["As published"]),
}


def _spread(values: Iterable[float]) -> str:
    """The mean and standard deviation over the subjects who have a value."""
    known = [value for value in values if np.isfinite(value)]
    if len(known) < 2:
        return f"{known[0]:.2f}" if known else "none"
    return f"{np.mean(known):.2f} ± {np.std(known, ddof=1):.2f}"


def _row(
    title: str, nights: Sequence[TransitionMetrics], against: Sequence[TransitionMetrics] = ()
) -> str:
    """With `against`, each cell is marked for the significance of its difference from that."""
    cells = []
    for name, factor in COLUMNS.values():
        ours, theirs = ([factor * getattr(n, name) for n in side] for side in (nights, against))
        stars = significance.mark(significance.student_test(ours, theirs)) if against else ""
        cells.append(f"{_spread(ours)} {stars}".rstrip())
    return f"| {title} | {' | '.join(cells)} |"


def table(subjects: Sequence[Subject | PublishedSubject]) -> Iterator[str]:
    """Lines of Markdown."""
    yield f"| threshold | {' | '.join(COLUMNS)} |"
    yield "|---" * (len(COLUMNS) + 1) + "|"
    fixed = {
        f"T = {t:g}%": [subject.metrics_at(t) for subject in subjects] for t in FIXED_THRESHOLDS
    }
    try:
        folds = leave_one_out(subjects)
    except InputError:
        yield from (_row(title, nights) for title, nights in fixed.items())
        raise
    fitted = [fold.metrics for fold in folds]
    yield from (_row(title, nights, fitted) for title, nights in fixed.items())
    yield _row(f"T_ORD = {_spread([fold.threshold_percent for fold in folds])}%", fitted)
    yield ""
    yield "- Paired Student's t-test against T_ORD: `*` p < 0.05, `***` p < 0.001, else n.s."
    apneic, other = map(np.concatenate, zip(*(s.drops() for s in subjects), strict=True))
    yield (
        f"- Drops of G: {_spread(apneic)}% in {len(apneic)} apneas, {_spread(other)}% in "
        f"{len(other)} others; Welch's t-test, p = {significance.welch_test(apneic, other):.2g}"
    )
    beta = [night.beta for night in fitted]
    for with_central, title in ((True, "With"), (False, "Without")):
        fit = fit_ahi(beta, [subject.labelled_per_hour(with_central) for subject in subjects])
        p = significance.fit_test(fit.r_squared, int(np.isfinite(beta).sum()))
        yield (
            f"- {title} central events: AHI = {fit.scale:.4g} exp({fit.rate:.3f} beta), "
            f"p = {p:.2g}, R² {fit.r_squared:.2f}"
        )


def main(arguments: Sequence[str]) -> int:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("folder", type=Path)
    parser.add_argument("--engine", choices=ENGINES, default="reference")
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
    reader, titles = ENGINES[options.engine]
    read = console.results("reading", partial(reader, options.full_scale), files, 1, None)
    nights = [night for _, night in read]
    complete = len(nights) == len(files)
    for title, subjects in zip(titles, zip(*nights, strict=True), strict=False):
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
