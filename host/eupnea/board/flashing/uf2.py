"""Puts a MicroPython image on a Pico that waits in its boot loader."""

import getpass
import os
import string
import struct
import sys
from pathlib import Path

from eupnea.board.flashing.profile import built_in
from eupnea.errors import InputError

_BLOCK = 512
_MAGIC = (0x0A324655, 0x9E5D5157, 0x0AB16F30)
_HAS_FAMILY = 0x2000
_ABSOLUTE_FAMILY = 0xE48BFF57  # RP2350 images start with one such block, to work around an erratum.
_LARGEST = 64 << 20
_BOARD_IDS = {"RPI-RP2": "pico", "RP2350": "pico2"}


def board_of_image(image: Path) -> str:
    """The profile whose chip the image is for."""
    if not image.is_file():
        raise InputError(f"there is no file {image}; check the name and the folder")
    data = image.read_bytes() if image.stat().st_size <= _LARGEST else b""
    blocks = [] if len(data) % _BLOCK else list(struct.iter_unpack("<8I476xI", data))
    if not blocks or any((b[0], b[1], b[8]) != _MAGIC for b in blocks):
        raise InputError(f"{image} is not a whole UF2 image; download it again")
    blocks = [b for b in blocks if b[7] != _ABSOLUTE_FAMILY] or blocks
    if blocks[-1][5] != blocks[-1][6] - 1:
        raise InputError(f"{image} is cut short; download it again")
    family = blocks[0][7] if blocks[0][2] & _HAS_FAMILY else 0
    for name, profile in built_in().items():
        if family in profile["board"]["uf2_families"]:
            return name
    raise InputError(
        f"{image} is for another chip (UF2 family {family:#x}); get a Pico or Pico 2 image"
    )


def _mounts() -> list[Path]:
    if sys.platform == "win32":
        return [Path(f"{letter}:/") for letter in string.ascii_uppercase[3:]]
    user = getpass.getuser()
    roots = ("/Volumes", "/media", "/mnt", f"/media/{user}", f"/run/media/{user}")
    return [mount for root in roots for mount in Path(root).glob("*")]


def _board_at(drive: Path) -> str | None:
    try:
        text = (drive / "INFO_UF2.TXT").read_text("latin-1")
    except OSError:
        return None
    return next((name for mark, name in _BOARD_IDS.items() if f"Board-ID: {mark}" in text), None)


def install(image: Path, drive: Path | None = None) -> None:
    """Copies the image to the boot loader's drive, after which the board restarts."""
    meant_for = board_of_image(image)
    drives = {d: board for d in ([drive] if drive else _mounts()) if (board := _board_at(d))}
    if not drives:
        raise InputError(
            "no Pico is waiting for an image; hold its BOOTSEL button while you plug it in, "
            "and if its drive is mounted somewhere unusual, name that with --drive"
        )
    if len(drives) > 1:
        raise InputError(
            f"several Picos are waiting ({', '.join(map(str, drives))}); choose with --drive"
        )
    [(drive, board)] = drives.items()
    if board != meant_for:
        raise InputError(
            f"{image} is for a {meant_for}, and {drive} is a {board}; get the image for that"
        )
    written = False
    try:
        with (drive / "firmware.uf2").open("wb") as file:
            file.write(image.read_bytes())
            file.flush()
            written = True
            os.fsync(file.fileno())
    except OSError:
        if not written:  # Later than that, the drive is only vanishing as the board restarts.
            raise
