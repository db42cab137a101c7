"""Audio as phones save it (AAC, M4A, 3GP, WebM, AMR, WMA), which libsndfile does not decode."""

from typing import NoReturn

from eupnea.errors import InputError
from eupnea.formats.file import File


def open_signals(file: File, fs: float | None) -> NoReturn:
    raise InputError(
        f"{file.name} is audio in a phone's format, which eupnea cannot decode; "
        "convert it to WAV or FLAC, as with: ffmpeg -i FILE night.flac"
    )
