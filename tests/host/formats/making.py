"""Small files of our own making. EDF is built byte by byte, apart from our writer."""

import numpy as np

FS = 25


def breathing(seconds=20, fs=FS):
    """Thorax and abdomen, to four decimals."""
    times = np.arange(round(seconds * fs)) / fs
    return np.round(2 * np.sin(1.5 * times), 4), np.round(3 + np.sin(1.5 * times - 0.2), 4)


def table(path, header, *columns):
    rows = (",".join(map(str, row)) for row in zip(*columns, strict=True))
    path.write_text("\n".join([*filter(None, [header]), *rows]) + "\n", "utf-8")
    return path


def signal(label, counts, physical=("-2.5", "2.5"), unit="", digital=("-1000", "1000")):
    """`counts` has a row for each record."""
    return label, unit, *physical, *digital, np.asarray(counts)


def edf(path, signals, notes=None, *, bdf=False, **fields):
    """`notes` holds each record's annotation bytes. Keywords replace the header's fields."""
    size = 3 if bdf else 2
    parts = [
        np.ascontiguousarray(s[-1], "<i4")[..., None]
        .view(np.uint8)[..., :size]
        .reshape(len(s[-1]), -1)
        for s in signals
    ]
    described = [s[:-1] for s in signals]
    if notes:
        parts.insert(0, np.array(notes, "S120").view(np.uint8).reshape(len(notes), -1))
        label = "BDF Annotations" if bdf else "EDF Annotations"
        described.insert(0, (label, "", "-1", "1", "-32768", "32767"))
    header = {
        "version": ("\xffBIOSEMI" if bdf else "0", 8),
        "patient": ("X X X X", 80),
        "recording": ("", 80),
        "date": ("02.03.24", 8),
        "time": ("23.59.50", 8),
        "size": (256 * (len(parts) + 1), 8),
        "reserved": ("EDF+C" if notes else "", 44),
        "records": (len(parts[0]), 8),
        "record_s": (1, 8),
        "count": (len(parts), 4),
    }
    text = "".join(str(fields.get(name, v)).ljust(width) for name, (v, width) in header.items())
    rows = [
        (label, "", *rest, "", fields.get("samples", part.shape[1] // size), "")
        for (label, *rest), part in zip(described, parts, strict=True)
    ]
    for column, width in zip(
        zip(*rows, strict=True), (16, 80, 8, 8, 8, 8, 8, 80, 8, 32), strict=True
    ):
        text += "".join(str(value).ljust(width) for value in column)
    path.write_bytes(text.encode("latin-1") + np.hstack(parts).tobytes())
    return path


def record_times(onsets):
    return [f"+{onset}\x14\x14\0".encode() for onset in onsets]


def saved_as(path, text, encoding="utf-8", ending="\n"):
    path.write_bytes(text.replace("\n", ending).encode(encoding))
    return path


# The ways in which editors and systems save text.
SAVINGS = [
    ("utf-8", "\n"),
    ("utf-8-sig", "\r\n"),
    ("utf-16", "\r\n"),
    ("cp1252", "\r"),
    ("utf-8", "\r\r\n"),
]
