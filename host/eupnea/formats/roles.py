"""What a channel's label says: its role, or that it is a time. Labels match by whole words."""

import re

OTHER = "other"  # A label that names something known, which is none of our roles.

_SURE = {
    "thorax": "thorax thoracic thor tho thrx thx chest ribcage rc thorres",
    "abdomen": "abdomen abdominal abdo abdom abd abdores belly",
    "flow": "flow airflow ptaf cannula canula therm thermistor thermocouple nasal oronasal newair",
    "pressure": "pepi epiglottic epiglottis pes poes esophageal oesophageal",
    "sound": "sound snore snoring microphone mic audio",
    "spo2": "spo2 sao2",
    "pulse": "pulse",
}
_WHOLE_LABELS = {
    "resp c": "thorax",
    "resp a": "abdomen",
    "resp n": "flow",
    "new air": "flow",
    "rib cage": "thorax",
}
_ANY_BELT = {"resp", "respiration", "respiratory", "breathing", "belt", "rip", "effort", "rsp"}
# Other sensors, and values derived from ours: "Chest ECG", "Flow limitation", "Resp rate".
_NOT_OURS = {
    *("ecg", "ekg", "eeg", "emg", "eog", "eda", "ppg", "pleth", "sat"),
    *("hr", "heart", "temp", "temperature", "acc", "accel", "accelerometer", "gyro", "position"),
    *("pos", "light", "leak", "lim", "limitation", "rate", "rr", "bpm", "index", "event", "events"),
    *("marker", "status", "quality", "label", "crc16", "battery", "phase"),
}
_MACHINES = {"mask", "pmask", "paw", "cpap", "ipap", "epap", "ventilator", "airway"}
_PRESSURES = {"pressure", "press", "pres"}
_TIMES = {
    "time",
    "times",
    "timestamp",
    "timestamps",
    "elapsed",
    "datetime",
    "clock",
    "zeit",
    "temps",
}
_UNIT = re.compile(
    r"[(\[].*[)\]]|[munµμk]?(s|v|ohm|hz|pa|l|m|g)|sec(ond)?s?|msec|min|h|volts?|counts?|adc|adu"
    r"|a\.?u\.?|n\.?u\.?|arb\.?|%|-|bpm|pm|db|m?l/(s|sec|min)|cm ?h2[o0]|mmhg|mbar|hh:mm:ss.*|",
    re.IGNORECASE,
)
_SHORT_TIMES = {"t", "ts", "ticks", "epoch", "unix"}
_COUNTERS = {"index", "idx", "nseq", "seq", "sequence", "row", "unnamed", "counter"}
_SECONDS_IN = {
    word: seconds
    for seconds, spellings in {
        1.0: "s sec secs second seconds",
        1e-3: "ms msec msecs millis millisecond milliseconds",
        1e-6: "us μs usec micros microsecond microseconds",
        1e-9: "ns nanos nanosecond nanoseconds",
        60.0: "min mins minute minutes",
        3600.0: "h hr hrs hour hours",
    }.items()
    for word in spellings.split()
}


def words(label: str) -> list[str]:
    """`RIP.Thrx`, `ChestBelt` and `flow_1` have two words each."""
    spaced = re.sub(r"(?<=[a-z]{2})(?=[A-Z])|(?<=[A-Z]{2})(?=[A-Z][a-z]{2})", " ", label[:200])
    found = re.findall(r"[^\W_]+", spaced.casefold())
    return [
        word if word in {*_NOT_OURS, "spo2", "sao2"} else word.rstrip("0123456789") or word
        for word in found
    ]


def without_unit(label: str) -> tuple[str, str]:
    """`Flow (L/s)` is `Flow` in `L/s`."""
    match = re.fullmatch(r"(.*\S)\s*[(\[]([^()\[\]]*)[)\]]", label)
    return (match[1], match[2].strip()) if match else (label, "")


def role_of(label: str) -> tuple[str | None, bool]:
    """The role, OTHER or None, and whether the label is sure of it: `Resp` may be any belt."""
    bare = words(without_unit(label)[0])
    every = set(words(label))
    if _NOT_OURS & set(bare):
        return OTHER, True
    for phrase, role in _WHOLE_LABELS.items():
        if f" {phrase} " in f" {' '.join(bare)} ":
            return role, True
    named = [role for role, known in _SURE.items() if every & set(known.split())]
    if "sound" in named:  # "Nasal snore", "Chest microphone".
        return "sound", True
    if len(named) == 1:
        return named[0], True
    if len(bare) == 1 and bare[0] == "pressure":
        return "pressure", False
    if named or every & (_NOT_OURS | _MACHINES | _PRESSURES):
        return OTHER, True
    return ("thorax" if every & _ANY_BELT else None), False


def is_time(label: str) -> bool:
    bare = set(words(without_unit(label)[0]))
    if bare & _TIMES:
        return role_of(label)[0] is None
    return bool(bare) and bare <= _SHORT_TIMES | _SECONDS_IN.keys() - {"h", "hr", "min"}


def is_counter(label: str) -> bool:
    return "".join(word for word in words(label) if not word.isdigit()) in _COUNTERS


def seconds_in(label: str, unit: str = "") -> float | None:
    """The length of the unit that a column of times is in, if its name or its unit says."""
    said = (word for word in (*words(unit), *reversed(words(label))) if word in _SECONDS_IN)
    return _SECONDS_IN.get(next(said, ""))


def is_unit(cell: str) -> bool:
    """Whether a cell can stand in a row of units under the header. An empty one can."""
    return bool(_UNIT.fullmatch(cell))
