"""`eupnea report`."""

from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from eupnea.cli import console, options
from eupnea.cli.verify import CodeFolder
from eupnea.errors import InputError

if TYPE_CHECKING:
    from eupnea.report import Reading
    from eupnea.report.trend_page import Row


def check_page(output: Path, force: bool) -> None:
    if output.suffix.lower() not in (".html", ".htm"):  # Or --force could replace a recording.
        raise InputError(f"the output is a web page: give a name ending in .html, not {output}")
    options.check_output(output, force)


def _write_night(reading: "Reading", output: Path, file: str) -> "Row":
    from eupnea.report import write_report
    from eupnea.report.trend_page import Row

    return Row.of(write_report(file, output, reading=reading))


def report(
    files: options.Files,
    output: Annotated[
        Path, typer.Option("--output", "-o", metavar="FILE.html", help="The page to write.")
    ],
    verify: Annotated[
        bool, typer.Option(help="Check a log against its own code and the reference.")
    ] = True,
    signal: options.Signals = None,
    fs: options.Rate = None,
    invert: options.Invert = None,
    force: options.Force = False,
    jobs: options.Jobs = 0,
    scheduler: options.Scheduler = None,
    start: options.Start = None,
    code: CodeFolder = None,
) -> int:
    """Write a page about one night, or the trend of several, that works offline.

    Example: eupnea report night.eup -o night.html
    """
    from eupnea.report import Reading, trend_row, write_trend

    check_page(output, force)
    if start is not None and len(files) > 1:
        raise InputError("--start dates one night; give one file with it")
    signals, inverted = options.parse_signals(signal), options.parse_invert(invert)
    reading = Reading(signals, fs, inverted, verify, options.parse_start(start), code)
    job = partial(trend_row, reading) if len(files) > 1 else partial(_write_night, reading, output)
    results = list(console.results("reporting", job, files, jobs, scheduler))
    if not results:
        return 2
    if len(files) > 1:
        read = {file for file, _ in results}
        unread = [Path(file).name for file in files if file not in read]
        write_trend([row for _, row in results], unread, output)
    else:
        for line in results[0][1].lines:
            console.note(line)
    failed = [
        (file, row) for file, row in results if row.verdict.outcome in ("failed", "unconfirmed")
    ]
    for file, row in failed:
        console.warning(f"{file}: {row.verdict.sentence}")
    console.note(f"wrote {output}; open it in a web browser")
    return 2 if len(results) < len(files) else 1 if failed else 0
