"""Steps a pipeline through a file of ticks. A script for MicroPython or CPython.

Its argument is a folder that holds `job.json`, `samples` and perhaps `state`. It leaves `events`,
`fingerprints` and `final` there. MicroPython runs the loop with its heap locked.
"""

import json
import sys
from array import array

from eupnea_shared.pipeline import Pipeline
from eupnea_shared.settings import Settings

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import BinaryIO

_BLOCK = 1024


class Job:
    def __init__(self, settings: Settings, tick: int, events: "BinaryIO") -> None:
        self._events = events
        self._row = array("i", bytes(20))
        self.pipeline = Pipeline(self._write, settings, tick)

    # A method, not a closure: MicroPython allocates to call one that has this many arguments.
    def _write(self, kind: int, start: int, length: int, value: int) -> None:
        row = self._row
        row[0] = self.pipeline.tick
        row[1] = kind
        row[2] = start
        row[3] = length
        row[4] = value
        self._events.write(row)


def main(folder: str) -> None:
    with open(folder + "/job.json") as text:
        job = json.load(text)
    block = array("h", bytes(8 * _BLOCK))
    fingerprints = array("H", bytes(2 * _BLOCK))
    events = open(folder + "/events", "wb")  # noqa: SIM115
    control = __import__("micropython") if sys.implementation.name == "micropython" else None
    pipeline = Job(Settings(**job["settings"]), job["tick"], events).pipeline
    if job["resume"]:
        with open(folder + "/state", "rb") as saved:
            pipeline.state.restore(saved.read())
    step, inputs, finish = pipeline.step, pipeline.inputs, job["finish"]
    with open(folder + "/samples", "rb") as source, open(folder + "/fingerprints", "wb") as sink:
        if control:
            control.heap_lock()
        try:
            while ticks := source.readinto(block) >> 3:
                for tick in range(ticks):
                    at = tick << 2
                    step(block[at], block[at + 1], block[at + 2], block[at + 3])
                    fingerprints[tick] = inputs.fingerprint
                sink.write(fingerprints)
            if finish:
                pipeline.finish()
            for index in range(pipeline.state.parts):  # As a board does for a checkpoint.
                pipeline.state.load(index)
        finally:
            if control:
                control.heap_unlock()
    events.close()
    with open(folder + "/final", "wb") as final:
        final.write(pipeline.state.save())


if __name__ == "__main__":
    main(sys.argv[1])
