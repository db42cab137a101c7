"""Why a channel cannot be trusted. The numbers are stored in logs: never reuse one."""

from eupnea_shared.compat import const

GOOD = const(0)
GAP = const(1)  # no samples
FLAT = const(2)  # the value does not change; for a microphone, zeros
OFF = const(3)  # far too weak for too long: a belt came off, a microphone is very quiet
CLIPPED = const(4)
NOISE = const(5)  # no breathing in it; for a microphone, steady sound such as a fan
MOVEMENT = const(6)

NAMES = ("good", "gap", "flat", "off", "clipped", "noise", "movement")
