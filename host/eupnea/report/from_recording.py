"""Findings from a recording that no board has seen: what the reference methods find in it."""

from collections.abc import Collection

import numpy as np

from eupnea.channels import title
from eupnea.errors import InputError, warn
from eupnea.events import Events
from eupnea.methods import METHODS
from eupnea.methods.detection import detect
from eupnea.recording import Recording, Signal, Sound
from eupnea.report.findings import RATE_METHODS, Findings, Verdict

_SHORTEST_GAP_S = 0.5

_NO_BOARD = Verdict(
    "unchecked", "This is not a board's log, so there is no board to check.", has_board=False
)


def recording_findings(recording: Recording, inverted: Collection[str], brief: bool) -> Findings:
    """Runs every method that the signals allow or, if `brief`, only those that a trend needs."""
    names = [name for name, method in METHODS.items() if method.can_run(recording)]
    if not names or not recording.seconds:
        raise InputError(
            f"{recording.name} holds no signal to report on; "
            "choose a channel with --signal ROLE=NAME"
        )
    if brief:
        for_rate = [name for name in RATE_METHODS if name in names][:1]
        names = [name for name in names if name in (*for_rate, "score", "oximetry", "snore")]
    events = {}
    for name in names:
        try:
            events[name] = detect(name, recording)
        except InputError as cause:
            if len(names) == 1:
                raise
            warn(f"{name} was left out: {cause}")
    channels: dict[str, Signal | Sound] = {**recording.signals}
    if recording.sound:
        channels["sound"] = recording.sound
    settings = {
        **{title(role): _source(c, role in inverted) for role, c in channels.items()},
        "Methods": ", ".join(events),
    }
    parameters = {name: _defaults(name) for name in events}
    facts = recording.name, recording.start, recording.seconds, recording.roles
    return Findings(
        *facts, events, _gaps(recording), _NO_BOARD, settings=settings, parameters=parameters
    )


def _defaults(method: str) -> str:
    values = vars(METHODS[method].reference.DEFAULT)
    return ", ".join(f"{key}={value:g}" for key, value in values.items())


def _source(channel: Signal | Sound, is_inverted: bool) -> str:
    return f"{channel.label or 'unnamed'}, {channel.fs:g} Hz{', flipped' * is_inverted}"


def _gaps(recording: Recording) -> Events:
    """Where none of the belts and airflow has samples."""
    signals = list(recording.signals.values())
    if not signals:
        return Events()
    times = np.arange(_SHORTEST_GAP_S / 2, recording.seconds, _SHORTEST_GAP_S)
    absent = np.ones(len(times), bool)
    for signal in signals:
        at = np.minimum((times * signal.fs).astype(int), len(signal.values))
        absent &= np.append(np.isnan(signal.values), True)[at]
    edges = np.flatnonzero(np.diff(absent, prepend=False, append=False)) * _SHORTEST_GAP_S
    return Events(edges[::2], edges[1::2] - edges[::2], "gap")
