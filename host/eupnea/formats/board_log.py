"""A board's log as a source of signals, like any other file."""

from eupnea.formats.file import File
from eupnea.formats.log import read_log
from eupnea.formats.source import Channel, Source


def open_signals(file: File, fs: float | None) -> Source:
    recording = read_log(file.path).recording()
    samples = {role: recording.signals.get(role) or recording.sound for role in recording.roles}
    return Source(
        file.name,
        [Channel(n, role, role) for n, role in enumerate(samples, 1)],
        lambda wanted: {r: s for r, c in wanted.items() if (s := samples[c.label])},
        recording.annotations,
        recording.start,
        clock_rate=recording.clock_rate,
    )
