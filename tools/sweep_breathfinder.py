"""`python -m tools.sweep_breathfinder`, the command that the manual gives."""

import runpy

if __name__ == "__main__":
    runpy.run_module("tools.accuracy.sweep_breathfinder", run_name="__main__")
else:
    from tools.accuracy.sweep_breathfinder import *  # noqa: F403
