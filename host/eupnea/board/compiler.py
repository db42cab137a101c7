"""Compiles the board's Python files with mpy-cross."""

import hashlib
import subprocess
from collections.abc import Mapping
from pathlib import Path
from tempfile import TemporaryDirectory

from eupnea.errors import InputError
from eupnea.fixed.runtime import package_folder

# By the number in `sys.implementation._mpy`; see py/persistentcode.h in MicroPython.
ARCHITECTURES = (
    *(None, "x86", "x64", "armv6", "armv6m", "armv7m", "armv7em", "armv7emsp", "armv7emdp"),
    *("xtensa", "xtensawin", "rv32imc"),
)
MPY_FORMAT = (6, 3)


def package_sources(package: str) -> dict[str, bytes]:
    """A package's files by their paths on the board, with the same line ends on every system."""
    folder = package_folder(package)
    return {
        path.relative_to(folder.parent).as_posix(): path.read_bytes().replace(b"\r\n", b"\n")
        for path in sorted(folder.rglob("*.py"))
    }


def detector_digest() -> str:
    """Names the exact source of `eupnea_shared`. Logs carry it, and `verify` compares it."""
    digest = hashlib.sha256()
    for name, source in sorted(package_sources("eupnea_shared").items()):
        digest.update(name.encode() + b"\0" + source + b"\0")
    return digest.hexdigest()[:16]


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
