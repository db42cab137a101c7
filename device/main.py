# eupnea: started by MicroPython at power-up. `eupnea flash` knows this file by its first word.
import os

import micropython

try:
    os.remove("eupnea.repl")
    print("eupnea: stopped; reset the board to start again")
except OSError:
    micropython.kbd_intr(-1)  # From here on, no byte from the host interrupts.
    if hasattr(micropython, "alloc_emergency_exception_buf"):  # Some ports have one built in.
        micropython.alloc_emergency_exception_buf(256)  # For a traceback while the heap is locked.
    try:
        os.stat("eupnea.json")  # Copied last: without it, the other files may not match.
        from eupnea_device.boot import boot

        boot()
    except Exception as error:
        micropython.kbd_intr(3)
        print("eupnea: cannot start; run `eupnea flash` again:", repr(error))
