"""Making and altering logs."""

from functools import cache

from eupnea.fixed.adc import digitize
from eupnea.formats.log_file import HEADER
from eupnea.frames import Decoder
from eupnea.simulation import simulate


@cache
def sleeper():
    """Ten minutes of two belts and sound, with events."""
    return simulate(600, 1, sound_hz=2000, events_per_hour=30)


@cache
def sleeper_rows():
    return digitize(sleeper(), sleeper().roles).samples


def frames_of(path):
    return Decoder().push(path.read_bytes(), last=True)


def write_frames(path, frames):
    path.write_bytes(HEADER + b"".join(frame.encode() for frame in frames))
    return path
