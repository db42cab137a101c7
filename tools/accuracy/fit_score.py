"""Choose the constants in `score.Fitted` on real nights, with each night left out in turn.

python -m tools.accuracy.fit_score --field FOLDER [--data ../shared/data]

FOLDER is laid out by ../shared/field/lay_out.py, and the figures are those of the scorer beside it.
Of the settings within TOLERANCE of the best F, that with the fewest events in waking
and in healthy sleepers is chosen. The limit for two belts is the lowest that costs few minutes.
"""

import argparse
import json
import warnings
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cache
from itertools import product
from pathlib import Path

import numpy as np
from scipy.signal import find_peaks

from eupnea import formats
from eupnea.analysis.comparison import compare
from eupnea.errors import InputWarning
from eupnea.events import APNEAS, RESPIRATORY_EVENTS, Events
from eupnea.recording import Floats, Recording
from eupnea.reference import oximetry, score
from eupnea.reference.score import Evidence, Fitted
from eupnea.resampling import bridge_gaps

TOLERANCE = 0.005
MINUTES_TOLERANCE = 0.002
_HEALTHY_INDEX = 5
_EPOCH_S = 30
_BELT_GRID = {
    "hunger_weight": (0.25, 0.5, 0.75),
    "length_weight": (0.0, 0.01, 0.02),
    "lone_belt_evidence": (0.8, 0.9, 1.0, 1.1, 1.2, 1.3, 1.4, 1.5),
    "restless": (0.225, 0.25, 0.275, 0.3, 1.0),
}
_FULL_GRID = {"confirmed_evidence": (0.5, 0.6, 0.7, 0.8, 0.9), "restless": _BELT_GRID["restless"]}
_EVIDENCE = (1.1, 1.2, 1.3, 1.4, 1.5, 1.6, 1.7, 1.8, 1.9, 2.0, 2.1, 2.2, 2.3, 2.4)
_MOST_AWAKE = {"belt": 12, "full": 8}  # Events an hour.


@dataclass(frozen=True, eq=False)
class Sleeper:
    name: str
    evidence: Mapping[str, Evidence]  # From the belt alone, and with airflow and SpO2.
    labelled: Events
    sure: Events  # The apneas, and the hypopneas that a desaturation follows.
    awake: Floats  # 1 for each epoch of waking.

    def asleep(self, events: Events) -> Events:
        epochs = (events.onset // _EPOCH_S).astype(int)
        return events.select(self.awake.take(epochs, mode="clip") == 0)


@dataclass(frozen=True, eq=False)
class Night:
    name: str
    evidence: Evidence
    lone_belt: Evidence
    minutes: Floats  # Rows of a minute's start, and 1 if it is apneic.
    index: float  # As published.


def read_sleeper(path: Path) -> Sleeper:
    def beside(name: str) -> Events:
        rows = np.genfromtxt(path.with_suffix(f".{name}.csv"), None, delimiter=",", names=True)
        return Events(rows["onset"], rows["duration"], rows["kind"])

    recording, labelled = formats.read(path), beside("events")
    spo2 = bridge_gaps(oximetry.readings(recording.signals["spo2"]))
    lows = find_peaks(-spo2, prominence=3, wlen=121, distance=10)[0][:, None]
    dips = (lows >= labelled.onset + labelled.duration / 2) & (lows <= labelled.end + 35)
    belt = Recording({"thorax": recording.signals["thorax"]})
    evidence = {"belt": score.gather(belt), "full": score.gather(recording)}
    sure = labelled.select(dips.any(axis=0) | np.isin(labelled.kind, APNEAS))
    sleeper = Sleeper(path.stem, evidence, labelled, sure, 1.0 * (beside("stages").kind == "Wake"))
    return replace(sleeper, sure=sleeper.asleep(sure))


def read_night(path: Path) -> Night:
    belts = formats.read(path, {"thorax": "resp_c", "abdomen": "resp_a"}).signals
    evidence = score.gather(Recording({r: belts[r] for r in ("thorax", "abdomen")}))
    minutes = np.loadtxt(path.with_suffix(".minutes.csv"), delimiter=",", skiprows=1)
    index = json.loads(path.with_name("ahi.json").read_text())[path.stem]
    lone_belt = score.gather(Recording({"thorax": belts["thorax"]}))
    return Night(path.stem, evidence, lone_belt, minutes, index)


@cache
def counts(sleeper: Sleeper, suite: str, fitted: Fitted) -> Floats:
    """Recalled, sure; right, found asleep; found awake, hours awake."""
    found = score.decide(sleeper.evidence[suite], fitted=fitted).of_kind(*RESPIRATORY_EVENTS)
    asleep = sleeper.asleep(found)
    recalled, right = compare(found, sleeper.sure).pairs, compare(asleep, sleeper.labelled).pairs
    awake = len(found) - len(asleep), sleeper.awake.sum() * _EPOCH_S / 3600
    return np.array([len(recalled), len(sleeper.sure), len(right), len(asleep), *awake])


def figures(nights: Iterable[Floats]) -> tuple[float, float]:
    """F, and events an hour awake."""
    recalled, sure, right, asleep, awake, hours = np.sum(list(nights), axis=0)
    return 2 * recalled * right / max(recalled * asleep + right * sure, 1), awake / hours


@cache
def minutes_right(night: Night, fitted: Fitted) -> Floats:
    found = score.decide(night.evidence, fitted=fitted).of_kind(*RESPIRATORY_EVENTS)
    start, apneic = night.minutes.T
    touched = (found.onset < start[:, None] + 30) & (found.end > start[:, None] - 30)
    return np.asarray(touched.any(axis=1) == apneic, float)


@cache
def healthy_events(night: Night, fitted: Fitted) -> int:
    """From the thorax belt alone; 0 for a night that is not healthy."""
    if night.index >= _HEALTHY_INDEX:
        return 0
    return len(score.decide(night.lone_belt, fitted=fitted).of_kind(*RESPIRATORY_EVENTS))


def _merit(fitted: Fitted, sleepers: Sequence[Sleeper], suite: str) -> float:
    f, awake = figures(counts(sleeper, suite, fitted) for sleeper in sleepers)
    return f - max(awake - _MOST_AWAKE[suite], 0)


def _grid(start: Fitted, values: Mapping[str, Sequence[float]]) -> list[Fitted]:
    rows = product(*values.values())
    return [start._replace(**dict(zip(values, row, strict=True))) for row in rows]


def fit(sleepers: Sequence[Sleeper], nights: Sequence[Night]) -> Fitted:
    def false_events(fitted: Fitted) -> float:
        awake = sum(counts(sleeper, "belt", fitted)[4] for sleeper in sleepers)
        return float(awake + sum(healthy_events(night, fitted) for night in nights))

    def choose(options: Sequence[Fitted], *suites: str) -> Fitted:
        merits = {o: sum(_merit(o, sleepers, suite) for suite in suites) for o in options}
        good = max(merits.values()) - TOLERANCE
        near_best = [option for option in options if merits[option] >= good]
        return min(near_best, key=lambda option: (false_events(option), -merits[option]))

    fitted = choose(_grid(Fitted(), _BELT_GRID), "belt")
    fitted = choose(_grid(fitted, _FULL_GRID), "belt", "full")
    options = _grid(fitted, {"evidence": _EVIDENCE})
    right = np.array([np.hstack([minutes_right(n, o) for n in nights]).mean() for o in options])
    return options[int((right >= right.max() - MINUTES_TOLERANCE).argmax())]


def _print_row(
    title: str,
    sleepers: Sequence[Sleeper],
    nights: Sequence[Night],
    choice: Callable[[str], Fitted],
) -> None:
    cells = ["", "", ""]
    if sleepers:
        both = (
            figures(counts(s, suite, choice(s.name)) for s in sleepers) for suite in _MOST_AWAKE
        )
        cells[:2] = (f"{f:.3f}; {awake:.1f}" for f, awake in both)
    if nights:
        cells[2] = f"{np.hstack([minutes_right(n, choice(n.name)) for n in nights]).mean():.3f}"
    print(f"| {title} | {' | '.join(cells)} |")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--field", type=Path, required=True)
    parser.add_argument("--data", type=Path, default=Path("../shared/data"))
    args = parser.parse_args()
    warnings.simplefilter("ignore", InputWarning)
    sleepers = [read_sleeper(path) for path in sorted(args.field.glob("sleepers/????.csv"))]
    nights = [read_night(path) for path in sorted(args.data.glob("apnea-ecg/???.csv"))]
    if len(sleepers) < 2 or len(nights) < 2:
        parser.exit(2, f"no nights to fit on in {args.field}/sleepers or {args.data}/apnea-ecg\n")

    @cache
    def without(name: str) -> Fitted:
        return fit([s for s in sleepers if s.name != name], [n for n in nights if n.name != name])

    print(f"On every night: {without('')}\nIn the code:    {score.FITTED}\n")
    print("| nights | belt: F; an hour awake | full: F; an hour awake | minutes right |")
    print("|---" * 4 + "|")
    for sleeper in sleepers:
        _print_row(f"{sleeper.name}, by {tuple(without(sleeper.name))}", [sleeper], [], without)
    for night in nights:
        _print_row(f"{night.name}, by {tuple(without(night.name))}", [], [night], without)
    _print_row("all, each left out", sleepers, nights, without)
    _print_row("all, by the code's constants", sleepers, nights, lambda _: score.FITTED)


if __name__ == "__main__":
    main()
