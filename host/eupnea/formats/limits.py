"""The most that a file may hold. Readers check these before they allocate."""

from eupnea.errors import InputError

LONGEST_S = 14 * 24 * 3600
SLOWEST_HZ = 0.5
FASTEST_HZ = 384_000
MOST_CHANNELS = 1024
MOST_SAMPLES = 1 << 29  # Of one signal held in memory. Sound is streamed, and has no such limit.
MOST_GAP_SAMPLES = 1 << 26  # Gaps cost memory that the size of the file does not show.
LONGEST_LINE = 1 << 20  # Characters.
LARGEST_RECORD = 1 << 26  # Bytes in one EDF data record.
LARGEST_LABEL_FILE = 1 << 28  # Bytes of text.


def check_rate(name: str, fs: float) -> None:
    if not SLOWEST_HZ <= fs <= FASTEST_HZ:
        raise InputError(
            f"{name} gives a rate of {fs:g} Hz, outside {SLOWEST_HZ:g} to {FASTEST_HZ} Hz; "
            "set the true rate with --fs HZ"
        )


def check_length(name: str, seconds: float) -> None:
    if not seconds <= LONGEST_S:
        raise InputError(
            f"{name} spans {seconds / 86400:.4g} days, and the limit is {LONGEST_S // 86400}; "
            "check its times and rate, or split it"
        )


def check_channels(name: str, count: int) -> None:
    if count > MOST_CHANNELS:
        raise InputError(
            f"{name} has {count} channels, and the limit is {MOST_CHANNELS}; "
            "save only those that are needed, one to a column"
        )


def check_samples(name: str, samples: float) -> None:
    if samples > MOST_SAMPLES:
        raise InputError(
            f"{name} has {samples:.0f} samples in one signal, and the limit is {MOST_SAMPLES}; "
            "split it, or save it at a lower rate"
        )


def check_gaps(name: str, in_gaps: float) -> None:
    if in_gaps > MOST_GAP_SAMPLES:
        raise InputError(
            f"{name} has gaps of {in_gaps:.0f} samples, and the limit is {MOST_GAP_SAMPLES}; "
            "check its times, or split it at the gap"
        )


def check_label_size(name: str, size: int) -> None:
    if size > LARGEST_LABEL_FILE:
        raise InputError(
            f"{name} has {size} bytes, and the limit for labels is {LARGEST_LABEL_FILE}; "
            "split it by recording"
        )
