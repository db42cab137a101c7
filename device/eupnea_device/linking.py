"""What the firmware does differently when `eupnea flash` has linked it. Unlinked, nothing."""

import sys

# The linker fills these in.
SET_UP_MODULE = ""
NAMES_FILE = ""  # For each function: its linked file and name, then its real file and name.


class SetUp:
    """Code that runs only inside `with SetUp():` takes heap only for that long. Do not nest."""

    def __enter__(self) -> None:
        if SET_UP_MODULE:
            __import__(SET_UP_MODULE)

    def __exit__(self, kind: object, error: object, trace: object) -> None:
        if SET_UP_MODULE:
            sys.modules.pop(SET_UP_MODULE).release()


def with_real_names(traceback: str) -> str:
    """Linked code keeps no line numbers, and calls its functions by other names."""
    if not NAMES_FILE:
        return traceback
    with open(NAMES_FILE) as rows:
        for row in rows:
            file, name, real_file, real_name = row.split()
            traceback = traceback.replace(
                f'"{file}", line 1, in {name}\n', f'"{real_file}", in {real_name}\n'
            )
    return "For line numbers, flash with `link = false` in the TOML file.\n" + traceback
