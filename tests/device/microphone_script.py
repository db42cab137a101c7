"""Runs I2sMicrophone and FrontEnd on a mocked I2S peripheral. A script for MicroPython or CPython.

The folder holds `job.json` and `samples`. The script leaves `rows`, a row of int32 for each tick.
"""

import json
import sys
from array import array

from eupnea_device.drivers.i2s_microphone import BUFFER_BYTES, I2sMicrophone
from eupnea_device.system import heap_lock, heap_unlock
from eupnea_shared.audio import FrontEnd


class I2S:
    """Like MicroPython's: buffers that overflow silently, and a callback that can be held up."""

    def __init__(self, source, forgotten):
        self.source = source
        self.forgotten = forgotten  # The block whose callback never comes.
        self.now_us = self.made = self.queued = self.dropped = 0
        self.target = self.callback = None
        self.is_due = False

    def clock_us(self):
        return self.now_us

    def irq(self, callback):
        self.callback = callback

    def readinto(self, target):
        self.target = target

    def run(self, samples, is_stalled):
        """Let a millisecond pass, in which the microphone's own clock makes `samples`."""
        self.now_us += 1000
        self.queued += samples
        if self.target is not None and self.queued >= 320:
            self.source.readinto(self.target)
            self.queued -= 320
            self.made += 1
            self.target, self.is_due = None, self.made != self.forgotten
        room = BUFFER_BYTES // 8 + (0 if self.target is None else 320)
        if self.queued > room:
            self.dropped += self.queued - room
            self.queued = room
        if self.is_due and not is_stalled:
            self.is_due = False
            self.callback(self)


def run(job, i2s, microphone, sink):
    front_end, row = FrontEnd(), array("i", bytes(44))
    stall_ms, every_ms, drift_ms = job["stall_ms"], job["stall_every_ms"], job["drift_ms"]
    end_ms, holds_callback, due_ms = 40 * job["ticks"], job["holds_callback"], 47
    heap_lock()
    try:
        for now_ms in range(end_ms):
            is_stalled = now_ms % every_ms >= every_ms - stall_ms
            drift = 0 if not drift_ms or now_ms % drift_ms else 1 if drift_ms > 0 else -1
            i2s.run(8 + drift, is_stalled and holds_callback)
            while now_ms >= due_ms and not is_stalled:
                due_ms += 40
                block = microphone.take()
                row[0] = -1 if block is None else front_end.level(block)
                row[1] = -1 if block is None else block[0]
                row[2], row[3], row[4] = i2s.made, i2s.dropped, microphone.lost_samples
                row[5], row[6], row[7] = microphone.slips, microphone.low, microphone.high
                row[8], row[9] = microphone.clipped_blocks, microphone.dead_blocks
                row[10] = microphone.tone_hz
                sink.write(row)
    finally:
        heap_unlock()


def main(folder):
    with open(folder + "/job.json") as text:
        job = json.load(text)
    with open(folder + "/samples", "rb") as source, open(folder + "/rows", "wb") as sink:
        i2s = I2S(source, job["forgotten"])
        run(job, i2s, I2sMicrophone(i2s, i2s.clock_us), sink)


if __name__ == "__main__":
    main(sys.argv[1])
