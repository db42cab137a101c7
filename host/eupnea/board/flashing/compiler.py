"""Compiles the board's Python files with mpy-cross."""

import subprocess
from collections.abc import Mapping
from pathlib import Path
from tempfile import TemporaryDirectory

from eupnea.errors import InputError
from eupnea.fixed.source import detector_digest, package_sources

__all__ = ["ARCHITECTURES", "MPY_FORMAT", "compile_all", "detector_digest", "package_sources"]

# By the number in `sys.implementation._mpy`; see py/persistentcode.h in MicroPython.
ARCHITECTURES = (
    *(None, "x86", "x64", "armv6", "armv6m", "armv7m", "armv7em", "armv7emsp", "armv7emdp"),
    *("xtensa", "xtensawin", "rv32imc"),
)
MPY_FORMAT = (6, 3)


def compile_all(
    sources: Mapping[str, bytes], architecture: str | None, line_numbers: bool = True
) -> dict[str, bytes]:
    """`.mpy` files by path. Without an architecture, the kernels become ordinary bytecode."""
    import mpy_cross

    options = [f"-march={architecture}"] if architecture else []
    options += [] if line_numbers else ["-O3"]
    compiled = {}
    with TemporaryDirectory(prefix="eupnea-") as folder:
        text, output = Path(folder, "in.py"), Path(folder, "out.mpy")
        for name, source in sources.items():
            text.write_bytes(source if architecture else source.replace(b"@micropython.viper", b""))
            with mpy_cross.run(
                *options, "-s", name.partition("/")[2] or name, "-o", str(output), str(text),
                stdout=subprocess.PIPE, stderr=subprocess.STDOUT,
            ) as process:  # fmt: skip
                said = process.communicate()[0].decode(errors="replace").strip()
            if process.returncode:
                raise InputError(f"mpy-cross cannot compile {name}: {' '.join(said.split())}")
            compiled[name.removesuffix(".py") + ".mpy"] = output.read_bytes()
    return compiled
