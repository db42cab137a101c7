"""Feeds the file readers damaged copies of small valid files.

    python -m tools.harnesses.fuzz_files --seconds 120 --seed 1

A reader may give a result or raise InputError. Anything else is a finding: another exception, a
warning that is not ours, a message of several lines, a wrong length, or more than `SLOW_S` of CPU.
"""

import argparse
import random
import tempfile
import time
import traceback
import warnings
from collections import Counter
from datetime import datetime, timedelta
from pathlib import Path

import numpy as np
import soundfile

from eupnea.errors import InputError, InputWarning
from eupnea.events import Events
from eupnea.formats import read, read_labels
from eupnea.formats.edf.writer import write_edf
from eupnea.recording import Recording, Signal, Sound

SLOW_S = 2.0
START = datetime(2024, 3, 1, 23, 59, 58)
TOKENS = (
    *(b"", b"0", b"-1", b"99999999", b"1e308", b"-1e308", b"1e-320", b"nan", b"inf", b"0.000001"),
    *(b",", b";", b"\t", b" ", b'"', b"\n", b"\n\n", b"\r", b"#", b":", b".", b"-", b"+", b"\0"),
    *(b"\x14", b"\x15", b"\xff\xfe", b"\xff\xff\xff\x7f", b"\xc2\xb2", b"EDF+D", b"99:99:99"),
)


def make_seeds(folder: Path) -> dict[str, bytes]:
    """File names, and their contents. Those that start with `labels` are read as labels."""
    belt = np.sin(np.arange(100) / 8)
    rows = list(enumerate(np.round(belt, 3).tolist()))
    texts = {
        "plain.csv": "time_s,chest,abdomen\n" + "".join(f"{n / 25},{v},{-v}\n" for n, v in rows),
        "commas.csv": "Title\nt;Chest\nms;mV\n"
        + "".join(f"{n * 40};{v}\n".replace(".", ",") for n, v in rows),
        "clock.csv": "".join(f"{START + timedelta(seconds=n // 10)},{v}\n" for n, v in rows),
        "lone.txt": "# fs = 25\n" + "".join(f"{v}\n" for _, v in rows),
        "spaced.txt": "n time flow\n" + "".join(f"{n} {n / 125:.2f} {v}\n" for n, v in rows),
        "labels.csv": 'file,onset,duration,kind,depth\na,1.5,10,"Apnea",0.5\na,30,12,HYP-O,\n',
        "labels_clock.csv": "start;end\n23:59:59;00:00:10\n00:01:00;00:01:20,5\n",
        "labels_minutes.csv": "start_s,apnea\n0,0\n60,1\n120,1\n",
        "labels_respevt.txt": "Time Type PB/CS\n00:01:00 HYP-C PB 16 89.9 4.1 - -\n",
    }
    recording = Recording(
        {"thorax": Signal(belt, 25)}, Sound.of(belt, 25), Events([1, 2], 1, "apnea"), start=START
    )
    write_edf(folder / "a.edf", recording)
    soundfile.write(folder / "a.wav", np.outer(belt, [1, 0]), 128)
    soundfile.write(folder / "a.flac", np.tile(belt, 100), 8000)
    seeds = {name: (folder / name).read_bytes() for name in ("a.edf", "a.wav", "a.flac")}
    seeds["labels.edf"] = seeds["a.edf"]
    seeds["gaps.edf"] = seeds["a.edf"].replace(b"EDF+C", b"EDF+D").replace(b"+3\x14", b"+9\x14")
    seeds["wide.csv"] = texts["plain.csv"].encode("utf-16")
    return seeds | {name: text.encode() for name, text in texts.items()}


def damaged(seed: bytes, chance: random.Random) -> bytes:
    raw = bytearray(seed)
    for _ in range(chance.choice((1, 1, 2, 4, 12))):
        at = chance.randrange(min(len(raw), chance.choice((60, 1100, len(raw)))) + 1)
        token, span = chance.choice(TOKENS), chance.randrange(1, 200)
        match chance.randrange(8):
            case 0:
                raw[at : at + 1] = chance.randbytes(1)
            case 1:
                raw[at:at] = token
            case 2:
                del raw[at : at + chance.choice((1, span, len(raw)))]
            case 3:
                raw[at:at] = raw[at : at + span]
            case 4:  # A whole field of an EDF header.
                raw[at // 8 * 8 : at // 8 * 8 + 8] = token.ljust(8)
            case 5:
                raw = raw.replace(raw[at : at + 1] or b",", token)[:50_000]
            case _:
                raw[at : at + len(token)] = token
    return bytes(raw)


def attempt(path: Path, fs: float | None) -> str:
    """Whether the file was read or refused. Raises on a finding."""
    began = time.process_time()
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        warnings.simplefilter("ignore", InputWarning)
        try:
            if path.name.startswith("labels"):
                events = read_labels(path, START, "a")
                assert np.isfinite(events.end).all(), "an event with no time"
            else:
                recording = read(path, fs=fs)
                assert not any(np.isinf(s.values).any() for s in recording.signals.values())
                if sound := recording.sound:
                    assert sum(map(len, sound.blocks())) == sound.length, "a wrong length"
            outcome = "read"
        except InputError as cause:
            if "\n" in str(cause):
                raise
            outcome = "refused"
    assert time.process_time() - began < SLOW_S, "slow"
    return outcome


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=float, default=60, help="of CPU time")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--keep", type=Path, default=Path("build/fuzz"), help="for findings")
    options = parser.parse_args()
    chance = random.Random(options.seed)
    outcomes: Counter[str] = Counter()
    findings: set[str] = set()
    with tempfile.TemporaryDirectory() as folder:
        seeds = list(make_seeds(Path(folder)).items())
        while time.process_time() < options.seconds:
            name, seed = chance.choice(seeds)
            path = Path(folder, name)
            path.write_bytes(damaged(seed, chance))
            try:
                outcomes[attempt(path, chance.choice((None, 25)))] += 1
            except Exception as cause:
                outcomes["findings"] += 1
                frames = traceback.extract_tb(cause.__traceback__)
                last = [frames[-1], *(f for f in frames if "eupnea" in f.filename)][-1]
                if (place := f"{Path(last.filename).name}:{last.lineno}") not in findings:
                    findings.add(place)
                    kept = options.keep / f"{path.stem}-{len(findings)}{path.suffix}"
                    options.keep.mkdir(parents=True, exist_ok=True)
                    kept.write_bytes(path.read_bytes())
                    print(f"{place}: {cause!r:.150} ({kept})", flush=True)
    print(dict(outcomes))
    return bool(findings)


if __name__ == "__main__":
    raise SystemExit(main())
