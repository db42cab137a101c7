"""The rows of `eupnea_shared.channels`, by name."""

from typing import NamedTuple

from eupnea_shared import channels

COUNTS_PER_UNIT = 10  # Of a reading.


class Channel(NamedTuple):
    name: str
    bit: int
    column: int
    width: int
    holds: int
    unit: str
    label: str
    sensor: str

    @property
    def is_wave(self) -> bool:
        """Whether it rises and falls with each breath, and so has a polarity."""
        return self.holds in (channels.BELT, channels.AIR)

    @property
    def is_reading(self) -> bool:
        """Whether it is a slow number in a fixed unit, as SpO2 is."""
        return self.holds == channels.READING


CHANNELS = {row[0]: Channel(*row) for row in channels.CHANNELS}
# A role is a channel that a file can hold.
ROLES = tuple(name for name, channel in CHANNELS.items() if channel.holds != channels.FEATURES)
WAVES = tuple(name for name, channel in CHANNELS.items() if channel.is_wave)
READINGS = tuple(name for name, channel in CHANNELS.items() if channel.is_reading)


def title(role: str) -> str:
    """As a heading names it: Thorax, SpO2."""
    return CHANNELS[role].label if role in READINGS else role.capitalize()
