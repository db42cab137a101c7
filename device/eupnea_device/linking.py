"""What the firmware does differently when `eupnea flash` has linked it. Unlinked, nothing."""

import sys

# The linker fills these in.
SET_UP_MODULE = ""
FIRST_LINES = ""  # Where each source file lies in the linked text: "0 one.py,120 two.py".


class SetUp:
    """Code that runs only inside `with SetUp():` takes heap only for that long. Do not nest."""

    def __enter__(self) -> None:
        if SET_UP_MODULE:
            __import__(SET_UP_MODULE)

    def __exit__(self, kind: object, error: object, trace: object) -> None:
        if SET_UP_MODULE:
            sys.modules.pop(SET_UP_MODULE).release()


def in_source_terms(traceback: str) -> str:
    """Turn places in the linked text back into the source's files and lines."""
    rows = traceback.split("\n")
    for at, row in enumerate(rows):
        if row.startswith('  File "linked", line '):
            line = int(row.split(",")[1][6:])
            for entry in FIRST_LINES.split(","):
                before, path = entry.split()
                if int(before) < line:
                    rows[at] = f'  File "{path}", line {line - int(before)}'
    return "\n".join(rows)
