"""Each method's time and heap on the emulated Pico, over one minute of signal.

It runs the plain modules, as firmware of one's own would.

EUPNEA_UF2=IMAGE.uf2 python -m tools.benchmarks.methods [METHOD...]
"""

import argparse
import json

import numpy as np

from eupnea.board.flashing.compiler import compile_all
from eupnea.board.link.repl import Repl
from eupnea.fixed.source import package_sources
from eupnea_shared.settings import METHODS
from tools.harnesses.emulator import emulated_pico

_ON_BOARD = """
import gc, json, micropython
from array import array
from time import ticks_us, ticks_diff
def used():
    gc.collect()
    return gc.mem_alloc()
samples = array('h', range(3 * ticks))
open('samples', 'rb').readinto(samples)
heap = [used()]
from eupnea_shared.pipeline import Pipeline
from eupnea_shared.settings import Settings
for count in range(len(names) + 1):
    pipeline = None
    pipeline = Pipeline(lambda a, b, c, d: None, Settings(methods=names[:count]))
    heap.append(used())
def measure(inputs, methods):
    total, worst = [0] * (len(methods) + 1), [0] * (len(methods) + 1)
    micropython.heap_lock()
    for at in range(0, len(samples), 3):
        for index in range(len(total)):
            if index:
                method = methods[index - 1]
                began = ticks_us()
                method.step()
            else:
                a, b, c = samples[at], samples[at + 1], samples[at + 2]
                began = ticks_us()
                inputs.step(a, b, c, 0)
            spent = ticks_diff(ticks_us(), began)
            total[index] += spent
            worst[index] = max(worst[index], spent)
    micropython.heap_unlock()
    return total, worst
total, worst = measure(pipeline.inputs, [pipeline.methods[name] for name in names])
print(json.dumps([total, worst, heap, pipeline.state.size]))
"""


def signal(ticks: int) -> bytes:
    rng = np.random.default_rng(0)
    phase = np.cumsum(rng.normal(0.25, 0.1, ticks)) * 2 * np.pi / 25
    belts = [size * -np.cos(phase) + rng.normal(0, 20, ticks) for size in (4000, 6000)]
    sound = 6000 + 9000 * np.sin(phase) ** 2 * (1 + 0.3 * np.sign(np.sin(phase)))
    return np.column_stack([*belts, sound]).astype("<i2").tobytes()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("methods", nargs="*", default=[row[0] for row in METHODS])
    parser.add_argument("--seconds", type=int, default=60)
    arguments = parser.parse_args()
    names, ticks = arguments.methods, 25 * arguments.seconds
    unused = {f"eupnea_shared/{row[0]}.py" for row in METHODS if row[0] not in names}
    sources = {k: v for k, v in package_sources("eupnea_shared").items() if k not in unused}
    with emulated_pico() as pico:
        board = Repl(pico.port, 60)
        for path, content in {**compile_all(sources, "armv6m"), "samples": signal(ticks)}.items():
            board.write(path, content)
        total, worst, heap, state = json.loads(
            board.run(f"names, ticks = {names!r}, {ticks}" + _ON_BOARD, 900)
        )
        board.close()
    print("| part | mean us a tick | CPU | worst us | heap with code, kB |\n|---|---|---|---|---|")
    for name, spent, most, size in zip(
        ["conditioning", *names], total, worst, np.diff(heap), strict=True
    ):
        mean = spent / ticks
        print(f"| {name} | {mean:.0f} | {mean / 400:.2f}% | {most} | {size / 1000:.1f} |")
    print(f"\nA checkpoint is {state} bytes.")


if __name__ == "__main__":
    main()
