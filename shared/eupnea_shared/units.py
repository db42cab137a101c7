"""Time, channels and sample values, as both ends of the link count them."""

from eupnea_shared.compat import const

TICK_HZ = const(25)
TICK_MASK = const(0x3FFFFFFF)  # Ticks wrap at the largest small int, after 497 days.

AUDIO_HZ = const(8000)
AUDIO_BLOCK = const(320)  # Audio samples in one tick.

MISSING = const(-32768)  # In place of a sample or a sound level: nothing was measured.

# The bits of the channels that are sampled every tick. `channels` has their table, and the rest.
THORAX = const(1)
ABDOMEN = const(2)
SOUND = const(4)
FLOW = const(8)
PRESSURE = const(16)
