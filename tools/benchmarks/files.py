"""Time and memory of reading and detecting, at 8 and 80 hours.

    python -m tools.benchmarks.files [--hours 8 80] [--audio-hours 8]

Each file is read in a new process. The time is CPU time after NumPy's import, and the memory is
that process's peak. The files are made in a temporary folder: 8 hours of audio need 2.6 GB.
"""

import argparse
import struct
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np

from eupnea.formats.audio import write_wav
from eupnea.formats.edf.writer import write_edf
from eupnea.formats.log.file import LogWriter
from eupnea.formats.log.frames import Frame
from eupnea.recording import TICK_HZ, Floats, Recording, Signal, Sound
from eupnea_shared import wire
from eupnea_shared.settings import Settings

_FOR_BELTS = ("peaks", "breathfinder", "inflection", "ord", "score")
FS = TICK_HZ
AUDIO_HZ = 44_100
# Linux carries ru_maxrss over from the parent, so the peak comes from /proc where there is one.
READER = """
import resource, sys, time, numpy, pathlib
began = time.process_time()
from eupnea.formats import read
recording = read(sys.argv[1])
if recording.sound:
    sum(map(len, recording.sound.blocks()))
for method in sys.argv[2:]:
    __import__("eupnea").detect(method, recording)
seconds = time.process_time() - began
status = pathlib.Path("/proc/self/status")
if status.exists():
    peak = int(status.read_text().split("VmHWM:")[1].split()[0]) * 1024
else:
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
print(f"{recording.seconds / 3600:.0f} | {seconds:.2f} | {peak / 1e6:.0f}")
"""


def belt(hours: float) -> Floats:
    return np.round(9000 * np.sin(np.arange(round(hours * 3600 * FS)) / 16))


def write_table(path: Path, hours: float, digits: int = 2) -> None:
    counts = belt(hours).astype(int).tolist()
    with path.open("w") as file:
        file.write("time_s,thorax,abdomen\n")
        file.writelines(f"{n / FS:.{digits}f},{v},{-v}\n" for n, v in enumerate(counts))


def write_belts(path: Path, hours: float) -> None:
    write_edf(path, Recording(dict.fromkeys(("thorax", "abdomen"), Signal(belt(hours), FS))))


def write_log(path: Path, hours: float) -> None:
    log, head = LogWriter(path), struct.Struct(wire.DATA_HEAD)
    log.describe(1, {"settings": vars(Settings()), "first_tick": 0})
    blocks = np.abs(belt(hours)).astype("<i2").repeat(4).reshape(-1, 40)
    for n, block in enumerate(blocks):
        log.write(Frame(wire.DATA, 1, n, head.pack(10 * n, 10, 0, 0, 0) + block.tobytes()))
    log.close()


def noise(hours: float) -> Sound:
    second = np.random.default_rng(0).uniform(-0.1, 0.1, AUDIO_HZ)
    seconds = round(hours * 3600)

    def blocks() -> Iterator[Floats]:
        return (second for _ in range(seconds))

    return Sound(blocks, seconds * AUDIO_HZ, AUDIO_HZ)


def measure(
    what: str, suffix: str, write: Callable[[Path, float], None], hours: float, *methods: str
) -> None:
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, f"night.{suffix}")
        write(path, hours)
        figures = subprocess.check_output([sys.executable, "-c", READER, path, *methods], text=True)
        print(f"| {what} | {path.stat().st_size / 1e6:.0f} | {figures.strip()} |", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--hours", type=float, nargs="*", default=[8, 80])
    parser.add_argument("--audio-hours", type=float, nargs="*", default=[8])
    options = parser.parse_args()
    print("| file | MB | hours | CPU s | peak MB |\n|---|---|---|---|---|")
    for hours in options.hours:
        measure("CSV, two belts at 25 Hz", "csv", write_table, hours)
        measure("CSV, times rounded to 1 s", "csv", lambda p, h: write_table(p, h, 0), hours)
        measure("EDF+, two belts at 25 Hz", "edf", write_belts, hours)
        measure("a log of samples", "eup", write_log, hours)
        measure("EDF+, then each reference for belts", "edf", write_belts, hours, *_FOR_BELTS)
    for hours in options.audio_hours:
        measure("WAV, 44.1 kHz", "wav", lambda p, h: write_wav(p, noise(h)), hours)
        measure(
            "EDF+, 44.1 kHz", "edf", lambda p, h: write_edf(p, Recording(sound=noise(h))), hours
        )


if __name__ == "__main__":
    main()
