"""Scores a method, the best peer and a simple baseline on the same labelled recordings.

    python -m tools.accuracy.rivals peaks bidmc/bidmc??.hea --labels '{stem}.breath:ann2'
    python -m tools.accuracy.rivals score apnea-ecg/???r.hea --roles thorax abdomen

Files and labels are found as by `eupnea evaluate`. The peers need the extra `bench`.
"""

import argparse
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from importlib.util import find_spec
from pathlib import Path
from typing import NamedTuple

from eupnea import Events, InputError, Recording, detect, read
from eupnea.analysis.evaluation import MINUTES, Evaluation, Rule, evaluate, pool
from eupnea.cli.evaluate import labels_for
from eupnea.cli.options import parse_signals
from eupnea.events import APNEAS, RESPIRATORY_EVENTS
from eupnea.methods import METHODS, Method
from tools.accuracy.baselines import BASELINES
from tools.benchmarks import peers


class Case(NamedTuple):
    name: str
    recording: Recording
    labels: Events


def read_case(path: Path, method: Method, options: argparse.Namespace) -> Case:
    recording = read(path, parse_signals(options.signal), None, method)
    _, labels = labels_for(path, options.labels, recording, method)
    if options.roles:
        kept = {role: signal for role, signal in recording.signals.items() if role in options.roles}
        recording = replace(recording, signals=kept, sound=None)
    return Case(path.stem, recording, labels)


def detectors(method: str, has_flow: bool) -> Iterator[tuple[str, Callable[[Recording], Events]]]:
    yield "reference", partial(detect, method, engine="reference")
    yield "fixed", partial(detect, method, engine="fixed")
    is_fair = has_flow or method != "score"  # psgscoring is made for airflow.
    if is_fair and method in peers.PEERS and find_spec(peers.PEERS[method][0]):
        yield peers.PEERS[method]
    yield "baseline", BASELINES[method]


def figures(pooled: Evaluation) -> str:
    if pooled.minutes:
        minutes = pooled.minutes.as_dict()
        names = ("accuracy", "sensitivity", "specificity")
        return "minutes: " + ", ".join(f"{name} {minutes[name]:.3f}" for name in names)
    events = pooled.as_dict()["events"]
    shares = ", ".join(f"{name} {events[name]:.3f}" for name in ("f1", "recall", "precision"))
    return f"{pooled.rule}: {shares}"


def split(case: Case, found: Events) -> str:
    """Apneas and hypopneas an hour, and the apneas' types."""
    hours, kinds = case.recording.seconds / 3600, Counter(found.of_kind(*APNEAS).kind)
    apneas, hypopneas = kinds.total() / hours, len(found.of_kind("hypopnea")) / hours
    types = ", ".join(f"{count} {kind}" for kind, count in sorted(kinds.items()))
    return f"{case.name}: {apneas:.1f} apneas and {hypopneas:.1f} hypopneas an hour; {types}"


def one_answer_a_night(cases: Sequence[Case]) -> float:
    """The share of minutes that are right if each night gets its commonest label throughout."""
    nights = [Counter(case.labels.of_kind(*MINUTES).kind) for case in cases]
    return sum(max(night.values(), default=0) for night in nights) / sum(n.total() for n in nights)


def report(method: Method, cases: Sequence[Case], rules: Sequence[Rule | None]) -> Iterator[str]:
    has_flow = all("flow" in case.recording.signals for case in cases)
    for name, detector in detectors(method.name, has_flow):
        results = [(case, detector(case.recording)) for case in cases]
        yield name
        for rule in rules:
            each = [evaluate(method, f, c.labels, c.recording.seconds, rule) for c, f in results]
            yield f"  {figures(pool(each))}"
        if method.name == "score":
            yield from (f"  {split(case, found)}" for case, found in results)
    if any(len(case.labels.of_kind(*MINUTES)) for case in cases):
        yield f"one answer a night\n  minutes: accuracy {one_answer_a_night(cases):.3f}"
    if scored := [case for case in cases if len(case.labels.of_kind(*RESPIRATORY_EVENTS))]:
        yield "labels"
        yield from (f"  {split(case, case.labels)}" for case in scored)


def main(arguments: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("method", choices=BASELINES)
    parser.add_argument("files", nargs="+", type=Path)
    parser.add_argument("--labels", metavar="FILE")
    parser.add_argument("--signal", action="append", metavar="ROLE=NAME")
    parser.add_argument("--roles", nargs="+", metavar="ROLE", help="leave the other channels out")
    parser.add_argument("--tolerance", nargs="+", type=float, metavar="SECONDS")
    options = parser.parse_args(arguments)
    method = METHODS[options.method]
    try:
        rules = [Rule(seconds) for seconds in options.tolerance or ()]
        cases = [read_case(path, method, options) for path in options.files]
        for line in report(method, cases, rules or [None]):
            print(line, flush=True)
    except InputError as cause:
        parser.exit(2, f"{cause}\n")


if __name__ == "__main__":
    peers.hush()
    main()
