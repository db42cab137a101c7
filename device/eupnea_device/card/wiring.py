"""The card and the LED on a real board, wired as its profile says."""

import machine

from eupnea_device.card.keeper import Keeper

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any


def open_card(config: "dict[str, Any]") -> Keeper:
    bus, sck, mosi, miso, select = config["card"]
    pin, led = machine.Pin, config.get("led")
    chosen = pin(select, pin.OUT, value=1)
    # The pull-up makes an empty slot read as silence.
    spi = machine.SPI(bus, sck=pin(sck), mosi=pin(mosi), miso=pin(miso, pin.IN, pin.PULL_UP))
    return Keeper(spi, chosen, None if led is None else pin(led, pin.OUT, value=0))
