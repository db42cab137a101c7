"""The conditioned channels of the current tick, which every method reads."""

from eupnea_shared.belts import Belts
from eupnea_shared.channel import Channel
from eupnea_shared.channels import BELT, LEVEL, SAMPLED, SPO2, new_row, row_width, wired
from eupnea_shared.compat import Emit
from eupnea_shared.kernels.memory import hash_samples
from eupnea_shared.settings import Settings

TYPE_CHECKING = False
if TYPE_CHECKING:
    from eupnea_shared.hearing import Hearing


def _hearing() -> "Hearing":
    from eupnea_shared.hearing import Hearing  # Its code takes heap only with a microphone.

    return Hearing()


class Inputs:
    """An attribute is None when its channel is not wired.

    `held` is a row whose held columns have their present values: `held[channels.SPO2_COLUMN]`.
    """

    def __init__(self, emit: Emit, settings: Settings) -> None:
        waves: "dict[str, Channel]" = {}
        self.hearing: "Hearing | None" = None
        # For each sampled column, whatever knows its `fault`.
        self.judges: "list[Channel | Hearing | None]" = [None] * SAMPLED
        for name, bit, column, _, holds, _, _, _ in wired(settings.channels):
            if holds == LEVEL:
                self.judges[column] = self.hearing = _hearing()
            elif column < SAMPLED:
                inverted = bool(settings.inverted & bit)
                self.judges[column] = waves[name] = Channel(inverted, holds == BELT)
        self.thorax = waves.get("thorax")
        self.abdomen = waves.get("abdomen")
        self.belt = self.thorax or self.abdomen  # What a method that reads one belt reads.
        self.belts = Belts(emit, self.thorax, self.abdomen) if self.belt else None
        self.flow = waves.get("flow")
        self.pressure = waves.get("pressure")
        self._fourth = self.flow or self.pressure
        self.held = new_row()
        self.has_oximeter = bool(settings.channels & SPO2)
        self.width = row_width(settings.channels)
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
        if self.width > SAMPLED:
            mix += hash_samples(self.held, SAMPLED, self.width)
        self.fingerprint = mix & 0xFFFF  # Levels are within 2**21, so `mix` is within 2**26.
