"""The page of one night."""

from pathlib import Path
from typing import Any

import numpy as np

from eupnea.analysis.comparison import Comparison, compare
from eupnea.analysis.night import is_sure
from eupnea.analysis.snoring import bouts
from eupnea.events import RESPIRATORY_EVENTS, Events
from eupnea.formats.cautions import BARE_OXIMETER
from eupnea.methods import METHODS
from eupnea.recording import Recording
from eupnea.report import html
from eupnea.report.agreement import charts_of
from eupnea.report.findings import RATE_METHODS, Findings
from eupnea.report.headline import index_caution, index_text, range_of
from eupnea.report.key import key_of
from eupnea.report.opening import telling_event
from eupnea.report.packing import pack_channel, pack_events, rounded
from eupnea.report.wording import ANNOTATIONS, COMPUTER, LOOKS, Look, look_of_annotation
from eupnea_shared import faults

_SCRIPTS = ("clock", "samples", "events", "rows", "timeline", "waveforms", "gestures", "night")
# Inflection reads the sum of the belts, in which obstructed efforts mostly cancel.
_MARKED_FIRST = ("inflection", *RATE_METHODS)
_LANE_OF = {"score": "bad_signal", "oximetry": "desaturation", "snore": "snoring"}
_PLOT_SCRIPTS = ("plotting", "bland_altman")


def write_night(findings: Findings, recording: Recording, output: Path) -> None:
    charts = {
        name: charts_of(comparison, "board minus computer")
        for name, comparison in findings.comparisons.items()
    }
    methods: dict[str, dict[str, Any]] = {
        name: {
            "sides": _sides(findings, name),
            "charts": [chart.data for chart in charts.get(name, ())],
            "view_s": 40 if name in RATE_METHODS else 120,
        }
        for name in findings.events
    }
    for name, comparison in findings.comparisons.items():
        methods[name]["retyped"] = _retyped(comparison)
    at, rates = findings.rates()
    listed, companions = _listed(findings), _companions(findings)
    annotations = recording.annotations.select(
        ~np.isin(recording.annotations.kind, ("breath", "peak", "snore", BARE_OXIMETER))
    )
    data = {
        "seconds": findings.seconds,
        "clock": {"start_s": _seconds_of_day(findings), "rate": recording.clock_rate},
        "channels": [pack_channel(recording, role) for role in recording.roles],
        "rate": {"at": at.tolist(), "per_minute": rounded(rates, 1)},
        "stages": _packed(findings.events["ord"]) if "ord" in findings.events else None,
        "events": pack_events(listed, _looks_of_scored(listed), _desaturations(listed)),
        "companions": _packed_companions(companions),
        "opening": _opening(listed, companions),
        "annotations": pack_events(annotations, list(map(look_of_annotation, annotations.kind))),
        "lanes": _lanes(findings) + [ANNOTATIONS] * bool(len(annotations)),
        "methods": methods,
    }
    known = rates[np.isfinite(rates)]
    checked = findings.reference_summary
    values = {
        "night": findings,
        "index": index_text(findings),
        "index_caution": index_caution(findings),
        "computers_index": checked and range_of(checked, findings.has_oximeter),
        "key": key_of(findings, recording),
        "usual_rates": np.percentile(known, (5, 95)).tolist() if len(known) > 4 else None,
        "marked": next((name for name in _MARKED_FIRST if name in methods), ""),
        "methods": METHODS,
        "charts": charts,
    }
    html.write("night", _PLOT_SCRIPTS * bool(charts) + _SCRIPTS, data, values, output)


def _opening(listed: Events, companions: Events) -> int | None:
    """An index into the first followed by the second."""
    if (at := telling_event(listed)) is not None:
        return at
    return None if (at := telling_event(companions)) is None else len(listed) + at


def _seconds_of_day(findings: Findings) -> float | None:
    if findings.start is None:
        return None
    midnight = findings.start.replace(hour=0, minute=0, second=0, microsecond=0)
    return (findings.start - midnight).total_seconds()


def _listed(findings: Findings) -> Events:
    """Scored events and gaps. A gap is listed once, and not again as bad signal."""
    scored = findings.scored
    repeats = compare(scored, findings.gaps, overlap=0.8).pairs[:, 0]
    repeats = repeats[scored.kind[repeats] == "bad_signal"]
    return Events.join([scored.select(np.delete(np.arange(len(scored)), repeats)), findings.gaps])


def _looks_of_scored(events: Events) -> list[Look]:
    """Named with the cause of bad signal, and as possible where an event is not sure."""
    looks = [LOOKS[kind] for kind in events.kind]
    for at in np.flatnonzero(np.isin(events.kind, RESPIRATORY_EVENTS) & ~is_sure(events)).tolist():
        looks[at] = looks[at]._replace(name=f"Possible {looks[at].name.lower()}")
    for at, fault in enumerate(events.measures.get("fault", ())):
        if 0 < fault < len(faults.NAMES):
            looks[at] = looks[at]._replace(name=f"Bad signal: {faults.NAMES[int(fault)]}")
    return _marked(events, looks)


def _marked(events: Events, looks: list[Look]) -> list[Look]:
    """Names the events that a replay found, after a log that was cut off."""
    for at in np.flatnonzero(events.measures.get("recovered", np.empty(0)) == 1):
        looks[at] = looks[at]._replace(name=f"{looks[at].name} (recovered by replay)")
    return looks


def _desaturations(events: Events) -> list[str]:
    falls = events.measures.get("desaturation", np.empty(0))
    return ["" if np.isnan(fall) else f"SpO2 {_fall_text(fall)}" for fall in falls.tolist()]


def _fall_text(percent: float) -> str:
    return f"\N{MINUS SIGN}{percent:.0f}%" if percent >= 0.5 else "0%"


def _companions(findings: Findings) -> Events:
    """What has a lane beside the scored events: desaturations, and bouts of snoring."""
    falls = findings.events.get("oximetry", Events()).of_kind("desaturation")
    return Events.join([falls, bouts(findings.events.get("snore", Events()))])


def _packed_companions(both: Events) -> dict[str, Any]:
    depth, lowest, snores = (
        both.measures.get(name, np.zeros(len(both))).tolist()
        for name in ("depth", "lowest", "snores")
    )
    notes = [
        f"{snores[at]:.0f} snore{'s' * (snores[at] != 1)}"
        if kind == "snoring"
        else f"{_fall_text(depth[at])} to {lowest[at]:.0f}%"
        for at, kind in enumerate(both.kind)
    ]
    return pack_events(both, _marked(both, [LOOKS[kind] for kind in both.kind]), notes)


def _lanes(findings: Findings) -> list[str]:
    kinds = {*findings.kinds, "gap", *(_LANE_OF.get(name) for name in findings.events)}
    return [look.lane for kind, look in LOOKS.items() if kind in kinds]


def _packed(events: Events) -> dict[str, Any]:
    return pack_events(events, _marked(events, [LOOKS[kind] for kind in events.kind]))


def _sides(findings: Findings, method: str) -> list[dict[str, Any]]:
    """Each engine's events, and those of them that have no pair."""
    name = "Board" if findings.from_board else COMPUTER
    compared = findings.comparisons.get(method)
    sides = [(name, findings.events[method], compared.extra if compared else Events())]
    if compared:
        sides.append((COMPUTER, compared.truth, compared.missed))
    return [
        {"name": name, "events": _packed(events), "alone": _packed(alone)}
        for name, events, alone in sides
    ]


def _retyped(compared: Comparison) -> dict[str, Any]:
    """The board's events whose pair is of another type."""
    ours, theirs = compared.found.kind, compared.truth.kind
    pairs = [(i, j) for i, j in compared.pairs.tolist() if ours[i] != theirs[j]]
    looks = [(LOOKS[ours[i]], LOOKS[theirs[j]]) for i, j in pairs]
    return pack_events(
        compared.found.select(np.array([i for i, _ in pairs], int)),
        [own._replace(name=f"Board {own.code}, computer {other.code}") for own, other in looks],
    )
