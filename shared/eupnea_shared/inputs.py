"""The conditioned channels of the current tick, which every method reads."""

from eupnea_shared.belts import Belts
from eupnea_shared.channel import Channel
from eupnea_shared.compat import Emit
from eupnea_shared.settings import Settings
from eupnea_shared.units import ABDOMEN, FLOW, PRESSURE, SOUND, THORAX

TYPE_CHECKING = False
if TYPE_CHECKING:
    from eupnea_shared.hearing import Hearing


def _hearing() -> "Hearing":
    from eupnea_shared.hearing import Hearing  # Its code takes heap only with a microphone.

    return Hearing()


def _channel(settings: Settings, bits: int) -> "Channel | None":
    if not settings.channels & bits:
        return None
    return Channel(bool(settings.inverted & bits), bits & (THORAX | ABDOMEN) != 0)


class Inputs:
    """An attribute is None when its channel is not wired."""

    def __init__(self, emit: Emit, settings: Settings) -> None:
        self.thorax = _channel(settings, THORAX)
        self.abdomen = _channel(settings, ABDOMEN)
        self.belt = self.thorax or self.abdomen  # What a method that reads one belt reads.
        self.belts = Belts(emit, self.thorax, self.abdomen) if self.belt else None
        self.flow = _channel(settings, FLOW)
        self.pressure = _channel(settings, PRESSURE)
        self.hearing = _hearing() if settings.channels & SOUND else None
        self._fourth = self.flow or self.pressure
        # A running hash of the conditioned values, which locates a difference between two runs
        # even when it moves no event.
        self.fingerprint = 0

    def step(self, thorax: int, abdomen: int, sound: int, flow: int) -> None:
        mix = self.fingerprint * 31
        channel = self.thorax
        if channel is not None:
            channel.step(thorax)
            mix += thorax + 2 * channel.level
        channel = self.abdomen
        if channel is not None:
            channel.step(abdomen)
            mix += 3 * abdomen + 4 * channel.level
        if self.belts is not None:
            self.belts.step()
        channel = self._fourth
        if channel is not None:
            channel.step(flow)
            mix += 5 * flow + 6 * channel.level
        if self.hearing is not None:
            self.hearing.step(sound)
            mix += 7 * sound
        self.fingerprint = mix & 0xFFFF  # Levels are within 2**21, so `mix` is within 2**26.
