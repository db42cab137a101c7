"""Runs the audio front end over a file of blocks. A script for MicroPython or CPython.

Its argument is a folder that holds `blocks` and `states`. Each block starts from the next saved
state while there is one, and goes on from the block before after that. The script leaves `levels`
and the `final` state there. MicroPython runs the front end with its heap locked.
"""

import sys
from array import array

from eupnea_shared.audio import FrontEnd
from eupnea_shared.state import State
from eupnea_shared.units import AUDIO_BLOCK


def main(folder: str) -> None:
    front_end = FrontEnd()
    state = State(front_end)
    block = array("h", bytes(2 * AUDIO_BLOCK))
    level = array("h", bytes(2))
    control = __import__("micropython") if sys.implementation.name == "micropython" else None
    levels = open(folder + "/levels", "wb")  # noqa: SIM115
    with open(folder + "/blocks", "rb") as blocks, open(folder + "/states", "rb") as states:
        saved = states.read(state.size)
        while blocks.readinto(block):
            if saved:
                state.restore(saved)
                saved = states.read(state.size)
            if control:
                control.heap_lock()
            try:
                level[0] = front_end.level(block)
            finally:
                if control:
                    control.heap_unlock()
            levels.write(level)
    levels.close()
    with open(folder + "/final", "wb") as final:
        final.write(state.save())


if __name__ == "__main__":
    main(sys.argv[1])
