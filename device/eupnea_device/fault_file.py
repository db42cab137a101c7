"""The text of a fault that no host heard, kept in flash across the restart.

Writing flash is not safe while I2S runs, so call these only with the sensors closed.
"""

import os

from eupnea_shared.compat import const

LONGEST = const(1500)
_PATH = "eupnea.fault"


def keep(text: bytes) -> None:
    with open(_PATH, "wb") as file:
        file.write(text)


def take() -> bytes:
    """Empty if there is none."""
    try:
        with open(_PATH, "rb") as file:
            text = file.read(LONGEST)
        os.remove(_PATH)
    except OSError:
        return b""
    return text
