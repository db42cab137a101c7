"""A board's profile with the user's TOML file laid over it, checked before anything is copied."""

import difflib
import re
import tomllib
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from eupnea import __version__
from eupnea.board.flashing import pins as wiring
from eupnea.channels import CHANNELS, READINGS, WAVES
from eupnea.errors import InputError
from eupnea.fixed.adc import channel_bits
from eupnea.fixed.runtime import package_folder
from eupnea.fixed.source import detector_digest
from eupnea.methods import METHODS, parameters
from eupnea_shared.channels import SPECTRUM
from eupnea_shared.pulse_oximeter import INTERCEPT, SLOPE
from eupnea_shared.settings import Settings

_FOLDER = package_folder("eupnea_device") / "profiles"
_BELTS = ("thorax", "abdomen")  # In the order of an LDC1612's channels.
_SWITCHES = {"lock_heap": True, "link": True, "card": False}
_TABLES = ("pins", "sensors", "oximeter", "parameters")
_KEYS = ("board", "belts", "channels", "invert", "methods", *_SWITCHES, *_TABLES)
# The default in tenths, and the range that is allowed.
_CALIBRATION = {"intercept": (INTERCEPT, 80, 200), "slope": (SLOPE, -100, -1)}
_LARGEST_FILE = 1 << 20


@dataclass(frozen=True, eq=False)
class Profile:
    name: str
    facts: Mapping[str, Any]  # The [board] table of the built-in profile.
    settings: Settings
    pins: Mapping[str, int]  # Only those in use.
    sensors: Mapping[str, Path] = field(default_factory=dict)  # Drivers that replace a pin.
    lock_heap: bool = True
    link: bool = True  # Accepted in settings files, and has no effect.
    lists_methods: bool = False  # The user chose them.
    has_room_for_all: bool = True  # Whether a replay may run more methods than these.
    coils: tuple[str, ...] = ()  # The belts that an LDC1612 reads.
    oximeter: Mapping[str, Any] | None = None  # The MAX30102's settings, if there is one.
    card: bool = False

    def for_board(self) -> dict[str, Any]:
        """What the firmware reads at start-up. It is JSON, so nothing in it is ever run."""
        config = {
            "board": self.name,
            "firmware": __version__,
            "digest": detector_digest(),
            "settings": vars(self.settings),
            "timer": self.facts["timer"],
            "uart": self.facts["uart"],
            "lock_heap": self.lock_heap,
            "room_for_all": self.has_room_for_all,
            "inputs": [
                f"eupnea_device.user_{role}" if role in self.sensors else self.pins.get(role)
                for role in wiring.ANALOG
            ],
            "microphone": [self.pins[pin] for pin in wiring.I2S if pin in self.pins],
        }
        optional = {
            "cue_pin": self.pins.get("cue"),
            "i2c": self._bus("i2c", wiring.I2C),
            "coils": [_BELTS.index(belt) for belt in self.coils] or None,
            "oximeter": self.oximeter,
            "card": self._bus("spi", wiring.CARD),
            "led": self.pins.get("led"),
        }
        return config | {key: value for key, value in optional.items() if value is not None}

    def _bus(self, bus: str, uses: tuple[str, ...]) -> list[int] | None:
        """The controller's number, and then its pins."""
        if uses[0] not in self.pins:
            return None
        return [wiring.controller(bus, self.pins, self.facts), *(self.pins[use] for use in uses)]


def built_in() -> dict[str, dict[str, Any]]:
    return {p.stem: tomllib.loads(p.read_text("utf-8")) for p in sorted(_FOLDER.glob("*.toml"))}


def board_named_in(path: Path) -> str | None:
    name = _read(path).get("board")
    return None if name is None else str(name)


def load_profile(name: str, path: Path | None = None) -> Profile:
    profiles = built_in()
    key = re.sub(r"[-_ ]", "", name.lower())
    if key not in profiles:
        raise InputError(f"there is no board {name!r}; choose one of {', '.join(profiles)}")
    user = _read(path) if path else {}
    try:
        return _combine(key, profiles[key], user, path.parent if path else Path())
    except InputError as cause:
        raise InputError(f"{path}: {cause}") from None


def _read(path: Path) -> dict[str, Any]:
    if not path.is_file():
        raise InputError(f"there is no file {path}; check the name and the folder")
    if path.stat().st_size > _LARGEST_FILE:
        raise InputError(f"{path} is too large to be a board's settings; give a TOML file")
    raw = path.read_bytes()
    wide = raw[:2] in (b"\xff\xfe", b"\xfe\xff")
    try:
        text = raw.decode("utf-16" if wide else "utf-8-sig")
    except UnicodeDecodeError:
        text = raw.decode("latin-1")  # Only comments and file names can hold such letters.
    try:
        return tomllib.loads("\n".join(re.split(r"\r\n?|\n", text)))
    except (tomllib.TOMLDecodeError, RecursionError) as cause:
        raise InputError(
            f"{path} is not valid TOML: {cause}; use straight quotes and decimal points"
        ) from None


def _known(what: str, given: Collection[str], allowed: Collection[str]) -> None:
    for name in given:
        if name not in allowed:
            close = difflib.get_close_matches(str(name).lower(), list(allowed), 1)
            hint = f"did you mean {close[0]}?" if close else f"choose from {', '.join(allowed)}"
            raise InputError(f"{what} {name!r} is not known; {hint}")


def _names(user: Mapping[str, Any], key: str, allowed: Collection[str]) -> list[str] | None:
    names = user.get(key)
    if names is not None:
        if not isinstance(names, list) or not all(isinstance(name, str) for name in names):
            raise InputError(
                f'{key} must be a list such as ["{next(iter(allowed))}"], not {names!r}'
            )
        _known(f"in {key},", names, allowed)
        return list(dict.fromkeys(names))
    return None


def _table(user: Mapping[str, Any], key: str, allowed: Collection[str] | None) -> dict[str, Any]:
    table = user.get(key, {})
    if not isinstance(table, dict):
        raise InputError(f"{key} must be a table, under a line [{key}], not {table!r}")
    if allowed is not None:
        misplaced = [name for name in table if name in _KEYS and name not in allowed]
        if misplaced:
            raise InputError(f"{misplaced[0]} is under [{key}]; move it above the first table")
        _known(f"in [{key}],", table, allowed)
    return table


def _combine(name: str, base: Mapping[str, Any], user: Mapping[str, Any], folder: Path) -> Profile:
    _known("the key", user, _KEYS)
    own_pins = _table(user, "pins", wiring.USES)
    sensors = _drivers(_table(user, "sensors", wiring.ANALOG), folder)
    oximeter = _oximeter(_table(user, "oximeter", (*_CALIBRATION, "swapped")))
    switches = {key: _switch(user, key, default) for key, default in _SWITCHES.items()}
    roles = _roles(user, "flow" in {**own_pins, **sensors})
    wired = ["flow" if role == "pressure" else role for role in roles]
    sensors = {role: driver for role, driver in sensors.items() if role in wired}
    analog = [role for role in wired if role in wiring.ANALOG and role not in sensors]
    coils = tuple(belt for belt in _BELTS if belt in analog) if _reads_coils(user) else ()
    used = [role for role in analog if role not in coils] + ["cue"]
    used += wiring.I2S * ("sound" in roles)
    used += wiring.I2C * bool(coils or "spo2" in roles)
    used += (*wiring.CARD, "led") * switches["card"]
    pins = {use: pin for use, pin in {**base["pins"], **own_pins}.items() if use in used}
    wiring.check(pins, base["board"])

    methods = _names(user, "methods", METHODS)
    for method in methods or ():
        if not METHODS[method].choose(tuple(roles)):
            needs = " and ".join(METHODS[method].needs[0])
            raise InputError(f"{method} needs {needs}; add that to channels, or drop the method")
    tables = _table(user, "parameters", METHODS)
    values = {m: _parameters(m, _table(tables, m, None)) for m in tables}
    inverted = channel_bits(_names(user, "invert", WAVES) or ())
    # The firmware leaves the spectrum out again if it has no ulab, or no use for it.
    channels = channel_bits(roles) | (SPECTRUM if "sound" in roles else 0)
    settings = Settings(channels, methods, values, inverted)
    if "cue" in pins and "ord" not in settings.methods:
        raise InputError("the cue pin follows ord, which needs both belts and a place in methods")
    return Profile(
        name, base["board"], settings, pins, sensors, **switches, lists_methods=methods is not None,
        coils=coils, oximeter=oximeter if "spo2" in roles else None,
    )  # fmt: skip


def _roles(user: Mapping[str, Any], names_flow: bool) -> list[str]:
    roles = _names(user, "channels", (*WAVES, "sound", *READINGS))
    if roles is None:  # Giving a pin, a driver or a table for a sensor switches it on.
        roles = [*_BELTS, "sound"] + ["flow"] * names_flow + ["spo2"] * ("oximeter" in user)
    if not roles or {"flow", "pressure"} <= set(roles):
        raise InputError("channels needs at least one name, and at most one of flow and pressure")
    sensors = {CHANNELS[role].sensor for role in roles}  # Each gives all of its readings.
    return list(dict.fromkeys([*roles, *(r for r in READINGS if CHANNELS[r].sensor in sensors)]))


def _reads_coils(user: Mapping[str, Any]) -> bool:
    if not isinstance(belts := user.get("belts", "adc"), str):
        raise InputError(f'belts must be "adc" or "ldc1612", not {belts!r}')
    _known("for belts,", [belts.lower()], ("adc", "ldc1612"))
    return belts.lower() == "ldc1612"


def _parameters(method: str, table: Mapping[str, Any]) -> dict[str, int]:
    values = {name: value for name, value in table.items() if name != "preset"}
    preset = str(table["preset"]) if "preset" in table else None
    chosen = METHODS[method]
    return parameters.for_fixed(
        chosen, parameters.with_preset(chosen, preset, values) if preset else values
    )


def _drivers(table: Mapping[str, Any], folder: Path) -> dict[str, Path]:
    drivers = {role: folder / str(file) for role, file in table.items()}
    for role, driver in drivers.items():
        if driver.suffix != ".py" or not driver.is_file():
            raise InputError(f"sensors.{role} must name a Python file, and there is no {driver}")
    return drivers


def _oximeter(table: Mapping[str, Any]) -> dict[str, Any]:
    """As the driver takes it: the calibration line is in tenths of a percent."""
    chosen = {"part": "max30102", "swapped": _switch(table, "swapped", False)}
    for key, (tenths, low, high) in _CALIBRATION.items():
        value = table.get(key, tenths / 10)
        if type(value) not in (int, float) or not low <= value <= high:
            raise InputError(
                f"oximeter.{key} must be a number from {low} to {high}, not {value!r}; "
                "the line is SpO2 = intercept + slope * ratio"
            )
        chosen[key] = round(10 * value)
    return chosen


def _switch(table: Mapping[str, Any], key: str, default: bool) -> bool:
    if not isinstance(value := table.get(key, default), bool):
        raise InputError(f"{key} must be true or false, not {value!r}")
    return value
