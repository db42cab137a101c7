"""Enough of a board's `machine` for native MicroPython. A tick passes at each feed of the watchdog.

What the sensors read depends only on the ticks since they were opened. Nothing here allocates once
it is running.
"""

import sys

_running = {"timer": None, "i2s": None}


def _triangle(at, period):
    return abs(at % period * 2000 // period - 1000)


def unique_id():
    return b"fake"


def reset():
    sys.exit(0)


class Pin:
    OUT = 1

    def __init__(self, number, mode=0, value=0):
        self.number = number

    def value(self, level):
        pass


class ADC:
    def __init__(self, pin):
        self._gain = pin.number - 16
        self._reads = 0

    def read_u16(self):
        self._reads += 1
        return 20000 + self._gain * _triangle(self._reads, 800) + self._reads * 7919 % 61


class Timer:
    PERIODIC = 1

    def __init__(self, number):
        self.callback = None

    def init(self, mode, period, callback):
        self.callback = callback
        _running["timer"] = self

    def deinit(self):
        _running["timer"] = None


class I2S:
    RX = MONO = 0

    def __init__(self, number, **wiring):
        self.callback = self._block = None
        self._blocks = self._noise = 1
        _running["i2s"] = self

    def irq(self, callback):
        self.callback = callback

    def readinto(self, block):
        self._block = block

    def fill(self):
        self._blocks += 1
        loudness = 5 + max(_triangle(self._blocks, 100) - 500, 0)
        for at in range(320):
            self._noise = self._noise * 75 % 65537
            self._block[at] = (self._noise - 32768) * loudness >> 13
        self.callback(self)

    def deinit(self):
        _running["i2s"] = None


class WDT:
    def __init__(self, timeout):
        pass

    def feed(self):
        timer, i2s = _running["timer"], _running["i2s"]
        for _ in range(8 if timer else 0):
            timer.callback(timer)
        if i2s:
            i2s.fill()
