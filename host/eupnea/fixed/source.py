"""The source of the code that a board runs."""

import hashlib

from eupnea.fixed.runtime import package_folder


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
