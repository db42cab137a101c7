"""Reads CSV and its relatives: a column for each signal, and perhaps one of times."""

import itertools
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path

import numpy as np

from eupnea.errors import InputError, warn
from eupnea.formats import cells, limits
from eupnea.formats.roles import OTHER, is_counter, is_time, role_of, seconds_in
from eupnea.formats.source import Channel, Source, settle_rate
from eupnea.formats.table_layout import Column, Layout, find_layout
from eupnea.formats.table_rows import Rows
from eupnea.formats.text_file import chunks
from eupnea.formats.time_column import Clock, fit_clock, usual_step
from eupnea.recording import LOWEST_AUDIO_HZ, Floats, Signal, Sound

_HEAD_ROWS = 5000
_SLOWEST_STEP_S = 2  # No breathing is sampled more slowly, so a longer bare step is not seconds.
_TICK_PERIODS = (1 << 30, 1 << 32)  # Where MicroPython's and Arduino's counters wrap.
_HOUR_S = 3600


@dataclass(frozen=True)
class _TimeColumn:
    index: int
    counts_rows: bool = False  # Sample numbers, which show missing rows but give no rate.


def open_table(path: Path, fs: float | None = None) -> Source:
    name = str(path)
    head = _head(path)
    layout = find_layout(name, head.split("\n"))
    rising = _rising_columns(name, layout, head)
    if layout.stated_fs:
        fs = settle_rate(name, layout.stated_fs, fs)
    time = _time_column(layout, rising, fs)
    channels = [
        Channel(n + 1, column.label, column.sensor)
        for n, column in enumerate(layout.columns)
        if not (time and n == time.index) and _is_signal(column, rising.get(n))
    ]

    def load(wanted: dict[str, Channel]) -> dict[str, Signal | Sound]:
        values, rate = _load(path, layout, time, [c.number - 1 for c in wanted.values()], fs)
        return {
            role: _signal(name, role, samples, rate, layout.columns[channel.number - 1])
            for (role, channel), samples in zip(wanted.items(), values, strict=True)
        }

    start, first_s = _start(layout, time, head) if time and not time.counts_rows else (None, None)
    return Source(name, channels, load, start=start, first_s=first_s)


def _head(path: Path) -> str:
    """Enough text to hold numbers, even if the table begins with a long gap."""
    head = ""
    for text in itertools.islice(chunks(path), 16):
        head += text
        if head.count("\n") > 100 and any(c.isdigit() for c in text[-2000:]):
            break
    return head


def _rising_columns(name: str, layout: Layout, head: str) -> dict[int, float]:
    """The usual step of each of the first columns that has no role, and climbs like a clock."""
    found = {}
    text = "\n".join(head.split("\n")[: layout.first_line + _HEAD_ROWS][:-1]) + "\n"
    for n, column in enumerate(layout.columns[:2] if len(layout.columns) > 1 else ()):
        if column.holds == "number" and not is_time(column.label) and not role_of(column.label)[0]:
            (values,) = Rows(name, layout, [n], timed=True).read([text])
            steps = np.diff(values[np.isfinite(values)])
            rises = steps[steps > 0]
            if len(rises) > 1 and (steps < 0).sum() <= len(rises) // 100:
                step = float(np.median(rises))
                if np.mean(np.abs(rises - step) <= 0.75 * step) > 0.8:
                    found[n] = step
    return found


def _time_column(layout: Layout, rising: dict[int, float], fs: float | None) -> _TimeColumn | None:
    columns = list(enumerate(layout.columns))
    if len(columns) < 2:
        return None
    named = [n for n, c in columns if c.holds == "number" and is_time(c.label)]
    clocks = [n for n, c in columns if c.holds == "clock"]
    # Without a rate, times that cannot be read are the fault to report.
    unreadable = [n for n, c in columns if c.holds == "text" and is_time(c.label) and not fs]
    if timed := named + clocks + [n for n, step in rising.items() if step != 1] + unreadable:
        return _TimeColumn(timed[0])
    return _TimeColumn(next(iter(rising)), counts_rows=True) if rising else None


def _is_signal(column: Column, step: float | None) -> bool:
    if column.holds != "number":
        # Text under a signal's name is a fault to report, with its line, when it is loaded.
        return role_of(column.label)[0] not in (None, OTHER)
    return not (step == 1 or is_time(column.label) or is_counter(column.label))


def _start(layout: Layout, time: _TimeColumn, head: str) -> tuple[datetime | None, float | None]:
    column = layout.columns[time.index]
    row = cells.split([*head.split("\n"), ""][layout.first_line], layout.delimiter)
    cell = row[time.index] if time.index < len(row) else ""
    if column.holds == "clock":
        return cells.start_at(cell), None
    value = cells.number(cell, column.mark)
    if value is None or not np.isfinite(value):
        return None, None
    stated, epoch = seconds_in(column.label, column.unit), cells.unix_unit(value)
    if epoch and stated in (None, epoch):
        return cells.unix_time(value * epoch), None
    return None, None if stated is None else value * stated


def _load(
    path: Path, layout: Layout, time: _TimeColumn | None, wanted: list[int], fs: float | None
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
            clock = _clock(path, rows, time, values.pop(0), kept, fs)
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
    return values, fs


def _clock(
    path: Path, rows: Rows, time: _TimeColumn, times: Floats, kept: slice, fs: float | None
) -> Clock:
    """The clock of the `kept` rows. Those with no time lie evenly between their neighbours."""
    name, column = str(path), rows.layout.columns[time.index]
    known = np.flatnonzero(np.isfinite(times))
    if len(known) < 2 or times[known[0]] == np.nanmax(times) == times[known[-1]]:
        raise InputError(f"{name} has too few different times to give a rate; set it with --fs HZ")
    first = float(times[known[0]])
    elapsed = _unwrapped(name, times[known] - first, column, first)
    if len(back := np.flatnonzero(elapsed[1:] < elapsed[:-1])):
        line, text = rows.line_of(chunks(path), int(known[back[0] + 1]))
        raise InputError(
            f"{name} goes back in time at line {line} ({text.strip()[:60]!r}); "
            "split or sort it, or take its rows as evenly spaced with --fs HZ"
        )
    if not elapsed[-1] > 0:
        raise InputError(f"{name} has times that do not advance; set the rate with --fs HZ")
    if len(known) < kept.stop - kept.start:
        every, step = np.arange(kept.start, kept.stop), np.median(np.diff(elapsed) / np.diff(known))
        elapsed = np.interp(every, known, elapsed) + step * (every - every.clip(*known[[0, -1]]))
        elapsed -= elapsed[0]
    elapsed *= 1 / fs if fs and time.counts_rows else _unit_s(name, column, first, elapsed, fs)
    clock = fit_clock(name, elapsed)
    settle_rate(name, clock.fs, fs)
    return clock


def _unwrapped(name: str, elapsed: Floats, column: Column, first: float) -> Floats:
    """Carries on past midnight, the end of summer time, and a counter that overflows."""
    falls = np.flatnonzero(elapsed[1:] < elapsed[:-1])
    periods = (cells.DAY_S, cells.DAY_S // 2, _HOUR_S) if column.holds == "clock" else _TICK_PERIODS
    carried = np.zeros(len(elapsed) if len(falls) else 0)
    for row in falls[:1000].tolist():
        fall = elapsed[row] - elapsed[row + 1]
        for period in periods:
            slack = period / 2 - 120 if period == cells.DAY_S else period / 60
            fits = period != cells.DAY_S or first + elapsed[row] < period
            if 0 <= period - fall < slack and fits:
                carried[row + 1] = period
                if period == _HOUR_S and first + elapsed[row] > _HOUR_S:
                    warn(f"{name} sets its clock back an hour, as when summer time ends; undone")
    return elapsed + np.cumsum(carried) if len(falls) else elapsed


def _unit_s(name: str, column: Column, first: float, elapsed: Floats, fs: float | None) -> float:
    if column.holds == "clock":
        return 1.0
    if stated := seconds_in(column.label, column.unit):
        return stated
    step = usual_step(elapsed)
    if (epoch := cells.unix_unit(first)) and step * epoch < _SLOWEST_STEP_S:
        return epoch
    if cells.could_be_serial_day(first) and step < _SLOWEST_STEP_S / cells.DAY_S:
        return cells.DAY_S
    if step < 0.99:
        return 1.0
    units = {"seconds": 1.0, "milliseconds": 1e-3, "microseconds": 1e-6, "nanoseconds": 1e-9}
    if fs:
        return next((u for u in units.values() if abs(step * u * fs - 1) < 0.1), 1 / (fs * step))
    word, unit = next((p for p in units.items() if step * p[1] < _SLOWEST_STEP_S), ("seconds", 1.0))
    warn(
        f"{name} gives no unit for its times, which are taken as {word}: "
        f"{1 / (step * unit):.4g} Hz; if that is wrong, set the rate with --fs HZ"
    )
    return unit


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
