"""`eupnea evaluate`."""

import json
import math
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from eupnea.cli import console, options
from eupnea.cli.report import check_page
from eupnea.errors import InputError

if TYPE_CHECKING:
    from eupnea.analysis.evaluation import Evaluation, Rule
    from eupnea.events import Events
    from eupnea.methods import Method
    from eupnea.recording import Recording

# Where labels are looked for, beside a recording.
SIBLINGS = (
    *(f"{{stem}}.{name}.csv" for name in ("labels", "marks", "apneas", "minutes", "events")),
    "{stem}.events.edf",
    "{stem}_respevt.txt",  # ucddb.
    *("{stem}-nsrr.xml", "{stem}-profusion.xml", "{stem}.edf.XML", "{stem}.edf.xml", "{stem}.rml"),
)


@dataclass(frozen=True)
class _Task:
    method: str
    signals: dict[str, str]
    fs: float | None
    how: dict[str, Any]
    labels: str | None
    against: tuple[str, str] | None  # A method and an engine.
    rule: "Rule | None"
    ignored: tuple[str, ...]


def _evaluate_file(task: _Task, file: str) -> tuple[str, "Evaluation"]:
    """What the file was scored against, in words, and the result."""
    import numpy as np

    from eupnea import formats
    from eupnea.analysis import evaluation
    from eupnea.methods import METHODS, detection

    def kept(events: "Events") -> "Events":
        return events.select(~np.isin(events.kind, task.ignored))

    method = METHODS[task.method]
    recording = formats.read(file, task.signals, task.fs, method, any_gaps=False)
    if task.against is None:
        source, truth = labels_for(Path(file), task.labels, recording, method)
    else:
        name, engine = task.against
        source, how = f"{name} ({engine})", {**task.how, "engine": engine}
        other = recording
        if name != task.method:
            other = formats.read(file, task.signals, task.fs, METHODS[name], any_gaps=False)
        if name != task.method or "published" in (engine, task.how["engine"]):
            how.update(preset=None, params=None)  # Its parameters are not this one's.
        truth = detection.detect(name, other, **how)
    found = kept(detection.detect(task.method, recording, **task.how))
    if task.against and task.against[0] == task.method:
        result = evaluation.evaluate_engines(
            method, found, kept(truth), recording.seconds, task.rule
        )
    else:
        result = evaluation.evaluate(method, found, kept(truth), recording.seconds, task.rule)
    return source, result


def labels_for(
    file: Path, pattern: str | None, recording: "Recording", method: "Method"
) -> tuple[str, "Events"]:
    """The labels asked for; else the file's own, if they concern the method; else a sibling's."""
    from eupnea import formats
    from eupnea.analysis import evaluation
    from eupnea.formats.vocabulary import looks_respiratory, report_unknown

    own = recording.annotations
    if pattern:
        path, annotator = _asked_for(file, pattern)
    else:
        beside = (file.parent / name.replace("{stem}", file.stem) for name in SIBLINGS)
        path, annotator = next(filter(Path.is_file, beside), file), None
        if evaluation.concern(method, own) or (path == file and len(own)):
            report_unknown(str(file), list(filter(looks_respiratory, own.kind)))
            return "its annotations", own
    if pattern or path != file:
        first = next(iter(recording.signals.values()), recording.sound)
        fs = first.fs if first else None
        labels = formats.read_labels(path, recording.start, file, fs=fs, annotator=annotator)
        return ":".join(filter(None, [path.name, annotator])), labels
    raise InputError(
        f"{file} has no annotations, and no {file.stem}.labels.csv lies beside it; "
        "give --labels FILE, or compare with another method or engine by --against"
    )


def _asked_for(file: Path, pattern: str) -> tuple[Path, str | None]:
    """The file that --labels names, here or beside the recording, and the annotator after it."""
    name = pattern.replace("{stem}", file.stem)
    folders = (file.parent, Path()) if "{stem}" in pattern else (Path(), file.parent)
    for own, annotator in ((name, ""), name.rpartition(":")[::2]):
        for folder in folders:
            if (folder / own).is_file():
                return folder / own, annotator or None
    raise InputError(f"there is no file of labels {name}, here or beside {file}")


def _parse_against(text: str, method: str, engine: str) -> tuple[str, str]:
    from eupnea.analysis.evaluation import comparable
    from eupnea.methods import METHODS

    engines = [choice.value for choice in options.Engine]
    name, _, other = (method, "", text) if text in engines else text.partition(":")
    other = other or "reference"
    if name not in METHODS or other not in engines:
        raise InputError(
            f"--against takes reference, fixed, published, METHOD or METHOD:ENGINE, not {text!r} "
            f"(methods: {', '.join(METHODS)})"
        )
    METHODS[name].check_engine(other)
    if (name, other) == (method, engine):
        raise InputError(f"--against {text} would compare {method} with itself; change --engine")
    if not comparable(METHODS[method], METHODS[name]):
        raise InputError(f"{method} and {name} cannot be compared: they find different things")
    return name, other


def _parse_rule(tolerance_s: float | None, overlap: float | None) -> "Rule | None":
    from eupnea.analysis.evaluation import Rule

    if tolerance_s is not None and overlap is not None:
        raise InputError("--tolerance and --overlap are two ways to pair events; give one")
    return None if tolerance_s is None and overlap is None else Rule(tolerance_s, overlap or 0.0)


def _parse_ignored(kinds: list[str]) -> tuple[str, ...]:
    from eupnea.analysis.evaluation import kinds_of
    from eupnea.methods import METHODS

    known = dict.fromkeys(kind for method in METHODS.values() for kind in kinds_of(method))
    for kind in kinds:
        if kind not in known:
            raise InputError(f"--ignore takes one of {', '.join(known)}, not {kind!r}")
    return tuple(kinds)


def _add_success_rates(rows: list[Any]) -> None:
    """The sound paper's own measure, as in its Table 2."""
    from eupnea.published.cmw import success_rate

    for events in (row["events"] for row in rows if "events" in row):
        events["success_rate"] = success_rate(events["found"], events["true"])


def _without_nan(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _without_nan(item) for key, item in value.items()}
    if isinstance(value, list):
        return [_without_nan(item) for item in value]
    if isinstance(value, float):
        return float(f"{value:.9g}") if math.isfinite(value) else None
    return value


def evaluate(
    method: options.MethodName,
    files: options.Files,
    labels: Annotated[
        str | None,
        typer.Option(
            metavar="FILE",
            help="A table, EDF+, XML, WFDB annotations or a vendor's event list; {stem} stands "
            "for each recording's name, and FILE:ann2 picks an annotator. "
            "By default, the recording's annotations or a file such as NAME.labels.csv beside it.",
        ),
    ] = None,
    against: Annotated[
        str | None,
        typer.Option(
            metavar="WHAT", help="In place of labels: an engine, METHOD or METHOD:ENGINE."
        ),
    ] = None,
    tolerance: Annotated[
        float | None, typer.Option(metavar="SECONDS", help="Pair events by onsets this close.")
    ] = None,
    overlap: Annotated[
        float | None,
        typer.Option(metavar="SHARE", help="Pair events by weighted overlap, such as 0.8."),
    ] = None,
    ignore: Annotated[
        list[str] | None,
        typer.Option(metavar="KIND", help="Leave a kind, such as hypopnea, out of both sides."),
    ] = None,
    plot: Annotated[
        Path | None, typer.Option(metavar="FILE.html", help="Write Bland-Altman plots.")
    ] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print every figure as JSON.")] = False,
    engine: options.EngineChoice = options.Engine.reference,
    signal: options.Signals = None,
    fs: options.Rate = None,
    invert: options.Invert = None,
    preset: options.Preset = None,
    param: options.Params = None,
    force: options.Force = False,
    jobs: options.Jobs = 0,
    scheduler: options.Scheduler = None,
) -> int:
    """Score one method against labels, or against another method or engine.

    Example: eupnea evaluate score night.edf --labels scored.csv
    """
    from eupnea.analysis.evaluation import pool
    from eupnea.cli.evaluate_tables import print_figures
    from eupnea.methods import method_named

    method_named(method).check_engine(engine)
    if labels and against:
        raise InputError("--labels and --against both say what is true; give one")
    if plot:
        check_page(plot, force)
    how = options.parse_detection(engine, invert, preset, param)
    other = _parse_against(against, method, engine.value) if against else None
    choices = labels, other, _parse_rule(tolerance, overlap), _parse_ignored(ignore or [])
    job = partial(_evaluate_file, _Task(method, options.parse_signals(signal), fs, how, *choices))
    results = list(console.results("evaluating", job, files, jobs, scheduler))
    if not results:
        return 2

    pooled = pool([result for _, (_, result) in results])
    rows = [{"file": f, "against": source, **result.as_dict()} for f, (source, result) in results]
    figures = {"method": method, "engine": engine.value, "files": rows, "pooled": pooled.as_dict()}
    if method == "cmw":
        _add_success_rates([*rows, figures["pooled"]])
    sources = {source for _, (source, _) in results}
    title = f"{method} ({engine.value}) against {sources.pop() if len(sources) == 1 else 'labels'}"
    if as_json:
        print(json.dumps(_without_nan(figures), indent=2))
    else:
        print_figures(title, figures)
    if plot:
        _plot(pooled, title, files[0] if len(files) == 1 else f"{len(results)} recordings", plot)
    return 0 if len(results) == len(files) else 2


def _plot(pooled: "Evaluation", title: str, subtitle: str, output: Path) -> None:
    from eupnea.report.agreement import write_plots

    if pooled.comparison is None or not pooled.timed:
        raise InputError(
            f"{output} was not written: Bland-Altman plots need labels that time the same thing "
            "as the method does, not minutes, nor peaks against whole breaths"
        )
    write_plots(pooled.comparison, title, subtitle, output)
    console.note(f"wrote {output}")
