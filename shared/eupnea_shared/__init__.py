"""Integer breathing detectors that allocate nothing after construction.

The same files run on a board under MicroPython and on the host. Start at `pipeline`.
"""
