"""The `machine.I2S` microphone, under the names that release 0.1.0 gave it."""

from eupnea_device.drivers.i2s_microphone import BUFFER_BYTES
from eupnea_device.drivers.i2s_microphone import I2sMicrophone as Microphone

__all__ = ["BUFFER_BYTES", "Microphone"]
