"""Reads CSV and its relatives: a column for each signal, and perhaps one of times."""

import itertools
from pathlib import Path

import numpy as np

from eupnea.errors import InputError, warn
from eupnea.formats import limits
from eupnea.formats.roles import OTHER, is_counter, is_time, role_of
from eupnea.formats.source import Channel, Source, settle_rate
from eupnea.formats.table.layout import Column, Layout, find_layout
from eupnea.formats.table.rows import Rows
from eupnea.formats.table.times import TimeColumn, climbing_columns, clock_of, find_time, start_of
from eupnea.formats.text_file import chunks
from eupnea.recording import LOWEST_AUDIO_HZ, Floats, Signal, Sound


def open_table(path: Path, fs: float | None = None) -> Source:
    name = str(path)
    head = _head(path)
    layout = find_layout(name, head.split("\n"))
    climbing = climbing_columns(name, layout, head)
    if layout.stated_fs:
        fs = settle_rate(name, layout.stated_fs, fs)
    time = find_time(layout, climbing, fs)
    channels = [
        Channel(n + 1, column.label, column.sensor)
        for n, column in enumerate(layout.columns)
        if not (time and n == time.index) and not climbing.get(n) and _is_signal(column)
    ]

    def load(wanted: dict[str, Channel]) -> dict[str, Signal | Sound]:
        values, rate = _load(path, layout, time, [c.number - 1 for c in wanted.values()], fs)
        return {
            role: _signal(name, role, samples, rate, layout.columns[channel.number - 1])
            for (role, channel), samples in zip(wanted.items(), values, strict=True)
        }

    start, first_s = start_of(layout, time, head) if time and not time.counts_rows else (None, None)
    return Source(name, channels, load, start=start, first_s=first_s)


def _head(path: Path) -> str:
    """Enough text to hold numbers, even if the table begins with a long gap."""
    head = ""
    for text in itertools.islice(chunks(path), 16):
        head += text
        if head.count("\n") > 100 and any(c.isdigit() for c in text[-2000:]):
            break
    return head


def _is_signal(column: Column) -> bool:
    if column.holds != "number":
        # Text under a signal's name is a fault to report, with its line, when it is loaded.
        return role_of(column.label)[0] not in (None, OTHER)
    return not (is_time(column.label) or is_counter(column.label))


def _load(
    path: Path, layout: Layout, time: TimeColumn | None, wanted: list[int], fs: float | None
) -> tuple[list[Floats], float]:
    name = str(path)
    if not fs and (time is None or time.counts_rows):
        raise InputError(f"{name} has no time column and gives no rate; set it with --fs HZ")
    wanted = [time.index, *wanted] if time else wanted
    for column in (layout.columns[n] for n in wanted):
        if column.doubt:
            raise InputError(
                f"{name} {column.doubt}, which may be a decimal or a whole number; "
                "save the table without thousands separators"
            )
    rows = Rows(name, layout, wanted, timed=time is not None)
    values = rows.read(chunks(path))
    rows.report(len(values[0]))
    if time:
        filled = np.flatnonzero(np.any([np.isfinite(column) for column in values], axis=0))
        kept = slice(filled[0], filled[-1] + 1) if len(filled) else slice(0)
        try:
            clock = clock_of(path, rows, time, values.pop(0), kept, fs)
        except InputError as cause:
            if not fs:
                raise
            if not time.counts_rows:
                warn(f"{str(cause).rpartition(';')[0]}; its rows are taken as even, at {fs:g} Hz")
        else:
            if len(clock.gaps):
                warn(
                    f"{name} lacks rows in {len(clock.gaps)} place(s), for "
                    f"{clock.lost / clock.fs:.6g} s in all; kept as gaps"
                )
            return [clock.place(column[kept]) for column in values], clock.fs
    assert fs
    limits.check_length(name, len(values[0]) / fs)
    return values, float(fs)


def _signal(name: str, role: str, values: Floats, fs: float, column: Column) -> Signal:
    missing = np.isnan(values)
    if missing.all() and len(values):
        warn(f"{name} has no values for {column.label or role}")
    elif missing.mean() > 0.45 and len(known := np.flatnonzero(~missing)) > 8:
        # A slower signal beside faster ones fills only every so many rows.
        every = int(np.gcd.reduce(np.diff(known)))
        values, fs = values[known[0] % every :: every], fs / every
    if role == "sound" and fs >= LOWEST_AUDIO_HZ:
        peak = np.abs(values[np.isfinite(values)]).max(initial=0)
        values = values / next((top for top in (1, 1 << 15, 1 << 23, 1 << 31) if peak <= top), peak)
    return Signal(values, fs, column.label, column.unit)
