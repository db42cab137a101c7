"""Where a real board starts. `eupnea flash` links all that this file needs into its place."""

from eupnea_device.firmware import Firmware
from eupnea_device.hardware import Hardware
from eupnea_device.linking import SetUp


def boot() -> None:
    with SetUp():
        firmware = Firmware(Hardware())
    firmware.run()
