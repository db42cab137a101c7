"""A MAX30102 pulse oximeter. Registers and bits are those of Maxim's data sheet, 19-7740."""

from array import array

from eupnea_shared import pulse_oximeter
from eupnea_shared.channels import PULSE_COLUMN, SPO2_COLUMN
from eupnea_shared.compat import const

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

_ADDRESS = const(0x57)

_WRITE_POINTER = const(0x04)  # Then the overflow counter, and the read pointer.
_FIFO_DATA = const(0x07)
_FIFO_CONFIG = const(0x08)
_MODE = const(0x09)
_ADC_CONFIG = const(0x0A)
_LED_CURRENT = const(0x0C)  # The first colour's, and then the second's.
_PART_ID = const(0xFF)

_MAX3010X = const(0x15)  # Also the MAX30101 and MAX30105, which work the same.
_AVERAGE_FOUR = const(0x40)
_FULL_BITS_100_HZ = const(0x27)  # With a range of 4096 nA.
_BOTH_COLOURS = const(0x03)
_SHUT_DOWN = const(0x80)
_FIFO_MASK = const(31)
_SAMPLE_BYTES = const(6)

# LED currents are in steps of 0.2 mA.
_FIRST_CURRENT = const(36)
_LEAST_CURRENT = const(4)
_MOST_CURRENT = const(127)  # Half of the chip's limit, since it lies on skin all night.
_DIM_COUNTS = const(60_000)
_AIMED_COUNTS = const(150_000)
_BRIGHT_COUNTS = const(235_000)

_POLL_TICKS = const(5)
_MOST_SAMPLES = const(7)  # For each poll: 1.1 ms on the bus.
_SECOND_POLLS = const(5)
_MINUTE_POLLS = const(300)
_NOMINAL_SAMPLES = const(1500)  # In a minute.
_CLOCK_TOLERANCE = const(150)
_EXCUSED_POLLS = const(25)  # A turn in bed loses the reading for this long, and is not news.

ABSENT = b"the MAX30102 does not answer, so SpO2 is a gap"
WRONG_PART = b"the part at 0x57 is not a MAX30102 (a MAX30100 will not do), so SpO2 is a gap"
NO_READING = {
    pulse_oximeter.NO_FINGER: b"no finger is on the oximeter",
    pulse_oximeter.TOO_BRIGHT: b"the oximeter gets too much light; cover it",
    pulse_oximeter.MOVEMENT: b"the oximeter's finger is moving",
    pulse_oximeter.WEAK_PULSE: b"the oximeter's pulse is weak; loosen it and warm the hand",
    pulse_oximeter.OUT_OF_RANGE: b"the oximeter reads under 50%; its colours may be swapped",
}


class Max30102:
    """`bus` is a `machine.I2C`. `swapped` is for copies that give infrared before red.

    `intercept` and `slope` are the calibration line, in tenths of a percent.
    """

    def __init__(self, bus: "Any", intercept: int, slope: int, swapped: bool = False) -> None:
        self._bus = bus
        self.oximeter = pulse_oximeter.PulseOximeter(intercept, slope)
        self.reporters = (self,)
        self.trouble = b""
        self._red = int(swapped)  # Its place in a sample.
        self._pointers, self._command = bytearray(3), bytearray(2)
        samples = memoryview(bytearray(_MOST_SAMPLES * _SAMPLE_BYTES))
        self._reads = tuple(samples[: n * _SAMPLE_BYTES] for n in range(_MOST_SAMPLES + 1))
        self._counts = array("i", (0, 0))  # Of the latest sample.
        self._currents = bytearray(2)
        self._is_running = False
        self._wait_ticks = self._polls = self._samples = self._empty_polls = self._blank_polls = 0

    def step(self, row: "array[int]") -> None:
        """Once a tick. The chip samples by its own clock, and keeps 1.28 s for us to fetch."""
        if self._wait_ticks:
            self._wait_ticks -= 1
            return
        self._wait_ticks = _POLL_TICKS - 1
        try:
            if self._is_running:
                self._poll()
            else:
                self._start()
        except OSError:
            self._stop(ABSENT)
        row[SPO2_COLUMN], row[PULSE_COLUMN] = self.oximeter.spo2, self.oximeter.pulse

    def close(self) -> None:
        try:
            self._write(_MODE, _SHUT_DOWN)
        except OSError:
            pass  # It is not there to stop.

    def _start(self) -> None:
        self._bus.readfrom_mem_into(_ADDRESS, _PART_ID, self._pointers)
        if self._pointers[0] != _MAX3010X:
            self._stop(WRONG_PART)
            return
        self._write(_FIFO_CONFIG, _AVERAGE_FOUR)
        self._write(_ADC_CONFIG, _FULL_BITS_100_HZ)
        for led in range(2):
            self._set_current(led, _FIRST_CURRENT)
        self._write(_MODE, _BOTH_COLOURS)
        self._empty_fifo()
        self._is_running = True

    def _stop(self, trouble: bytes) -> None:
        self.trouble = trouble
        self._is_running = False
        self._wait_ticks = _SECOND_POLLS * _POLL_TICKS
        self.oximeter.reset()

    def _empty_fifo(self) -> None:
        for register in range(_WRITE_POINTER, _FIFO_DATA):
            self._write(register, 0)
        self.oximeter.interrupt()
        self._polls = self._samples = self._empty_polls = 0

    def _poll(self) -> None:
        pointers = self._pointers
        self._bus.readfrom_mem_into(_ADDRESS, _WRITE_POINTER, pointers)
        if pointers[1]:  # It overflowed.
            self._empty_fifo()
            return
        count = min((pointers[0] - pointers[2]) & _FIFO_MASK, _MOST_SAMPLES)
        self._empty_polls = 0 if count else self._empty_polls + 1
        if self._empty_polls > _SECOND_POLLS:  # A dip in its power has reset it.
            self._stop(ABSENT)
            return
        if count:
            self._fetch(count)
        self._samples += count
        self._polls += 1
        if count and self._polls % _SECOND_POLLS == 0:
            self._suit_finger()
        if self._polls == _MINUTE_POLLS:
            if abs(self._samples - _NOMINAL_SAMPLES) < _CLOCK_TOLERANCE:
                self.oximeter.samples_per_minute = self._samples
            self._polls = self._samples = 0
        if self.oximeter.state not in NO_READING:
            self._blank_polls = 0
        elif self._blank_polls < _EXCUSED_POLLS:
            self._blank_polls += 1
        else:
            self.trouble = NO_READING[self.oximeter.state]

    def _fetch(self, count: int) -> None:
        data, counts, red = self._reads[count], self._counts, self._red
        self._bus.readfrom_mem_into(_ADDRESS, _FIFO_DATA, data)
        for at in range(0, count * _SAMPLE_BYTES, _SAMPLE_BYTES):
            counts[0] = (data[at] & 3) << 16 | data[at + 1] << 8 | data[at + 2]
            counts[1] = (data[at + 3] & 3) << 16 | data[at + 4] << 8 | data[at + 5]
            self.oximeter.step(counts[red], counts[1 - red])

    def _suit_finger(self) -> None:
        """Keep each colour in the ADC's upper range, with few changes: each costs a beat."""
        for led in range(2):
            counts, current = self._counts[led], self._currents[led]
            if self.oximeter.state == pulse_oximeter.NO_FINGER:
                current = _FIRST_CURRENT
            elif not _DIM_COUNTS <= counts <= _BRIGHT_COUNTS:
                current = current * _AIMED_COUNTS // max(counts, 1)
                current = max(_LEAST_CURRENT, min(current, _MOST_CURRENT))
            if current != self._currents[led]:
                self._set_current(led, current)
                self.oximeter.interrupt()

    def _set_current(self, led: int, current: int) -> None:
        self._write(_LED_CURRENT + led, current)
        self._currents[led] = current

    def _write(self, register: int, value: int) -> None:
        command = self._command  # `writeto_mem` would allocate.
        command[0], command[1] = register, value
        self._bus.writeto(_ADDRESS, command)
