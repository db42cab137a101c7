"""`python -m tools.ord_table3`, the command that the manual gives."""

import runpy

if __name__ == "__main__":
    runpy.run_module("tools.accuracy.ord_table3", run_name="__main__")
else:
    from tools.accuracy.ord_table3 import *  # noqa: F403
