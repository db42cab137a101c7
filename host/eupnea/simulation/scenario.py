"""What can be chosen about a simulated night."""

from dataclasses import dataclass

from eupnea.errors import InputError
from eupnea.recording import LOWEST_AUDIO_HZ

KINDS = ("obstructive_apnea", "central_apnea", "mixed_apnea", "hypopnea")

_LIMITS = {
    "rate_bpm": (4, 200),
    "unevenness": (0, 0.3),
    "events_per_hour": (0, 80),
    "sighs_per_hour": (0, 60),
    "movements_per_hour": (0, 60),
    "fs": (1, 1000),
    "thorax_gain": (1e-6, 1e6),
    "abdomen_gain": (1e-6, 1e6),
    "noise": (0, 10),
    "drift": (0, 100),
    "heartbeat": (0, 1),
    "sound_hz": (LOWEST_AUDIO_HZ, 96_000),
    "sound_snr_db": (-20, 60),
    "loudness_range_db": (0, 50),
    "snoring": (0, 1),
}


@dataclass(frozen=True)
class Scenario:
    """Noise, drift and heartbeat are shares of the swing of an ordinary breath."""

    # The sleeper
    rate_bpm: float = 14.0
    unevenness: float = 0.08  # The spread of breath lengths and depths, as a share of their mean.
    events_per_hour: float = 20.0
    kinds: tuple[str, ...] = (*KINDS, "obstructive_apnea", "hypopnea")  # Dealt like a deck.
    event_s: tuple[float, float] = (12.0, 40.0)
    sighs_per_hour: float = 4.0
    movements_per_hour: float = 2.0

    # The belts, and airflow
    fs: float = 25.0
    thorax_gain: float = 1.0
    abdomen_gain: float = 1.0
    reversed_belt: str | None = None
    flow: bool = False
    noise: float = 0.01  # Standard deviation.
    drift: float = 0.3  # Standard deviation.
    heartbeat: float = 0.03  # Peak to peak.

    # The microphone
    sound_hz: float | None = None
    sound_snr_db: float = 20.0  # An ordinary breath over the room, in the quietest stretch.
    loudness_range_db: float = 6.0  # From the quietest stretch to the loudest.
    snoring: float = 0.0  # The share of the night.

    def __post_init__(self) -> None:
        for name, (low, high) in _LIMITS.items():
            value = getattr(self, name)
            if value is not None and not low <= value <= high:
                raise InputError(f"{name} is {value:g}; it must be from {low:g} to {high:g}")
        if not self.kinds or not set(self.kinds) <= set(KINDS):
            raise InputError(f"kinds must be among {', '.join(KINDS)}, not {self.kinds!r}")
        if not 3 <= self.event_s[0] <= self.event_s[1] <= 180:
            raise InputError(
                f"event_s is a shortest and a longest length from 3 to 180 s, not {self.event_s}"
            )
        if self.reversed_belt not in (None, "thorax", "abdomen"):
            raise InputError(f"the reversed belt is thorax or abdomen, not {self.reversed_belt!r}")

    @property
    def breath_s(self) -> float:
        return 60 / self.rate_bpm
