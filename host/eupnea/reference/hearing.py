"""Whether the microphone hears breathing, and when."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from eupnea.recording import Sound
from eupnea.reference.quality import Fault

FS = 25.0


@dataclass(frozen=True, eq=False)
class Hearing:
    """Arrays at FS."""

    audible: NDArray[np.bool_]  # The sound stands clear of the room's floor.
    fault: NDArray[np.uint8]  # GOOD only where the microphone shows that it can hear breaths.


def listen(sound: Sound) -> Hearing:
    n = round(sound.seconds * FS)
    return Hearing(np.zeros(n, bool), np.full(n, Fault.NOISE, np.uint8))
