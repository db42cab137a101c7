"""Which role a channel's label names. Labels are matched by whole words."""

import re

OTHER = "other"  # A label that names something known, which is none of our roles.

_SURE = {
    "thorax": "thorax thoracic thor tho thrx thx chest ribcage rc thorres",
    "abdomen": "abdomen abdominal abdo abdom abd abdores belly",
    "flow": "flow airflow ptaf cannula canula therm thermistor thermocouple nasal oronasal newair",
    "pressure": "pepi epiglottic epiglottis pes poes esophageal oesophageal",
    "sound": "sound snore snoring microphone mic audio",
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
_NOT_OURS = set(
    "ecg ekg eeg emg eog eda ppg pleth spo2 sao2 sat pulse hr heart temp temperature acc accel "
    "accelerometer gyro position pos light leak lim limitation rate rr bpm index event events "
    "marker status quality label crc16 battery mask pmask paw cpap ipap epap phase".split()
)
_PRESSURES = {"pressure", "press", "pres"}


def words(label: str) -> list[str]:
    """`RIP.Thrx`, `ChestBelt` and `flow_1` have two words each."""
    spaced = re.sub(r"(?<=[a-z]{2})(?=[A-Z])|(?<=[A-Z]{2})(?=[A-Z][a-z]{2})", " ", label)
    found = re.findall(r"[^\W_]+", spaced.casefold())
    return [word if word in _NOT_OURS else word.rstrip("0123456789") or word for word in found]


def without_unit(label: str) -> tuple[str, str]:
    """`Flow (L/s)` is `Flow` in `L/s`."""
    match = re.fullmatch(r"(.*\S)\s*[(\[]([^()\[\]]*)[)\]]", label)
    return (match[1], match[2].strip()) if match else (label, "")


def role_of(label: str) -> tuple[str | None, bool]:
    """The role, OTHER or None, and whether the label is sure of it: `Resp` may be any belt."""
    bare = words(without_unit(label)[0])
    every = set(words(label))
    if _NOT_OURS & set(bare) and not {"mask", "cpap"} & every:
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
    if named or every & (_NOT_OURS | _PRESSURES):
        return OTHER, True
    return ("thorax" if every & _ANY_BELT else None), False
