"""The table of channels, and where each lies in a tick's row of int16.

The first four columns are sampled every tick. Those after them are *held*: a value stays until it
changes, and only changes take room in the log. They suit slow readings and occasional ones.
"""

from array import array

from eupnea_shared.compat import const
from eupnea_shared.units import ABDOMEN, FLOW, MISSING, PRESSURE, SOUND, THORAX

# The bits of the held channels, after those in `units`. Logs store them: never reuse one.
SPO2 = const(32)
PULSE = const(64)
SPECTRUM = const(128)

SAMPLED = const(4)  # Columns.
SPO2_COLUMN = const(4)
PULSE_COLUMN = const(5)
SPECTRUM_COLUMN = const(6)
SPECTRUM_WIDTH = const(6)  # `spectrum` says what they hold.

# What a channel holds, which decides how it is conditioned, resampled and shown.
BELT = const(0)  # A wave that follows a volume.
AIR = const(1)  # A wave that follows airflow or pressure.
LEVEL = const(2)  # A loudness, from 0 to 32767.
READING = const(3)  # A held number, in tenths of its unit.
FEATURES = const(4)  # Held numbers that are worked out from another channel. Files have none.

# Name, bit, first column, columns, what it holds, unit, label in EDF, and what measures it.
# Of two channels that share a column, a board reads only one.
CHANNELS = (
    ("thorax", THORAX, 0, 1, BELT, "", "Resp chest", "thorax belt"),
    ("abdomen", ABDOMEN, 1, 1, BELT, "", "Resp abdomen", "abdomen belt"),
    ("flow", FLOW, 3, 1, AIR, "", "Resp oro-nasal", "flow sensor"),
    ("pressure", PRESSURE, 3, 1, AIR, "", "Pepi", "pressure sensor"),
    ("sound", SOUND, 2, 1, LEVEL, "", "Sound", "microphone"),
    ("spo2", SPO2, SPO2_COLUMN, 1, READING, "%", "SpO2", "oximeter"),
    ("pulse", PULSE, PULSE_COLUMN, 1, READING, "bpm", "Pulse", "oximeter"),
    ("spectrum", SPECTRUM, SPECTRUM_COLUMN, SPECTRUM_WIDTH, FEATURES, "", "", "microphone"),
)


def wired(bits: int) -> "list[tuple[str, int, int, int, int, str, str, str]]":
    return [channel for channel in CHANNELS if bits & channel[1]]


def row_width(bits: int) -> int:
    """How many columns it takes to reach the last of these channels."""
    return max([SAMPLED] + [channel[2] + channel[3] for channel in wired(bits)])


def new_row() -> "array[int]":
    """A row with room for every channel, and nothing in its held columns."""
    return array("h", [0] * SAMPLED + [MISSING] * (row_width(-1) - SAMPLED))
