"""Why a microphone heard no breathing, in words. Both engines say the same."""

import numpy as np
from numpy.typing import ArrayLike

from eupnea.reference.quality import Fault

_CAUSES = {
    Fault.GAP: "the sound has no samples",
    Fault.FLAT: "the microphone reads zeros (silence); check its wiring and its I2S slot",
    Fault.OFF: "the microphone is very quiet; move it closer or raise its gain",
    Fault.NOISE: (
        "the microphone hears only noise with no rhythm of breathing, such as a fan or hum; "
        "move it closer to the sleeper"
    ),
    Fault.MOVEMENT: "the microphone hears sounds that are unlike breaths, such as talk or rustling",
}


def complaints(codes: ArrayLike, seconds: ArrayLike) -> list[str]:
    """A line for each cause, from the fault and the length of each stretch without breathing."""
    totals = np.bincount(np.asarray(codes, int), np.asarray(seconds, float), len(Fault))
    return [
        f"no breaths or apneas by sound for {totals[code]:.0f} s, where {cause}"
        for code, cause in _CAUSES.items()
        if totals[code]
    ]
