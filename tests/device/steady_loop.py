"""The whole firmware under heap_lock, for MicroPython. Only the port and the peripherals are fakes.

It reads `job.json` and `rows` from its folder, plays a host that polls, and leaves `sent` there.
"""

import json
import sys
from array import array

import micropython

from eupnea_device import sensors
from eupnea_device.firmware import Firmware
from eupnea_device.microphone import Microphone
from eupnea_shared import wire

MASK = 0x3FFFFFFF


class Input:
    def __init__(self, bench, column):
        self.bench, self.column = bench, column

    def read_u16(self):
        return self.bench.rows[4 * self.bench.tick + self.column] + 32768


class Bench:
    """The board, its port, its timer and its I2S peripheral in one."""

    PERIODIC = 1
    chunk_bytes, reply_bytes, feed_bytes = 64, 256, 200

    def __init__(self, config, rows, sent):
        self.config, self.rows, self.sent, self.port = config, rows, sent, self
        self.tick = self.us = self.wanted = self.seed = 0
        self.request, self.asking = bytearray(wire.OVERHEAD + 1), False
        self.on_timer = self.on_audio = self.block = None

    def facts(self):
        return {"id": "bench"}

    def open_sensors(self):
        inputs = (Input(self, 0), Input(self, 1), Input(self, 3))
        self.microphone = Microphone(self, self.clock)
        return sensors.AnalogSensors(inputs, self, self.microphone)

    def clock(self):
        return self.us

    def init(self, mode, period, callback):
        self.on_timer = callback

    def irq(self, callback):
        self.on_audio = callback

    def readinto(self, block):
        self.block = block

    def keep_alive(self):
        pass

    deinit = keep_alive

    def cue(self, on):
        pass

    def wait(self, milliseconds):
        return self.asking

    def read_into(self, buffer):
        wire.seal(self.request, 0, wire.POLL, 1, 7, self.wanted)
        count = 0
        for byte in self.request:
            if byte == 0x7D or (byte == 0xA5 and count):
                buffer[count] = 0x7D
                count, byte = count + 1, byte ^ 0x20
            buffer[count] = byte
            count += 1
        self.asking = False
        return count

    def write(self, buffer, start, count):
        self.sent.write(buffer, start, count)
        at = start
        while buffer[at + 2] != wire.STATUS:
            at += wire.OVERHEAD + buffer[at + 4]
            self.wanted = self.wanted + 1 if self.wanted < MASK else 0
            self.asking = True
        return count

    def pass_tick(self, noise):
        self.us = self.us + 40_000 if self.us <= MASK - 40_000 else self.us - MASK + 39_999
        for _ in range(8):
            self.on_timer(self)
        if self.tick % 50 < 4:
            noise.readinto(self.block)
        self.on_audio(self)
        self.tick += 1
        self.asking = self.tick % 9 == 0 and not 2000 < self.tick < 2500  # With a stall.


def main(folder):
    with open(folder + "/job.json") as file:
        job = json.load(file)
    with open(folder + "/rows", "rb") as file:
        rows = array("h", file.read())
    with open(folder + "/sent", "wb") as sent, open(folder + "/noise", "rb") as noise:
        bench = Bench(job["config"], rows, sent)
        bench.us, bench.wanted = MASK - 5_000_000, job["options"]["first_tick"]
        sensors.ticks_us = bench.clock
        firmware = Firmware(bench)
        firmware.start(7, job["options"])
        micropython.heap_lock()
        try:
            for _ in range(len(rows) // 4):
                bench.pass_tick(noise)
                firmware.loop.pump()
                while bench.asking:
                    firmware.loop.pump()
        finally:
            micropython.heap_unlock()
    print(sensors.numpy is not None)


main(sys.argv[1])
