"""A board's profile with the user's TOML file laid over it, checked before anything is copied."""

import difflib
import re
import tomllib
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from eupnea import __version__
from eupnea.channels import WAVES
from eupnea.errors import InputError
from eupnea.fixed.adc import channel_bits
from eupnea.fixed.runtime import package_folder
from eupnea.fixed.source import detector_digest
from eupnea.methods import METHODS, parameters
from eupnea_shared.settings import Settings

_FOLDER = package_folder("eupnea_device") / "profiles"
_ANALOG = ("thorax", "abdomen", "flow")
_I2S = ("sck", "ws", "sd")
_SWITCHES = ("lock_heap", "link")
_KEYS = ("board", "channels", "invert", "methods", *_SWITCHES, "pins", "sensors", "parameters")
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
                for role in _ANALOG
            ],
            "microphone": [self.pins[pin] for pin in _I2S if pin in self.pins],
        }
        return config | ({"cue_pin": self.pins["cue"]} if "cue" in self.pins else {})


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
        misplaced = [name for name in table if name in _KEYS]
        if misplaced:
            raise InputError(f"{misplaced[0]} is under [{key}]; move it above the first table")
        _known(f"in [{key}],", table, allowed)
    return table


def _combine(name: str, base: Mapping[str, Any], user: Mapping[str, Any], folder: Path) -> Profile:
    _known("the key", user, _KEYS)
    own_pins = _table(user, "pins", (*_ANALOG, *_I2S, "cue"))
    sensors = _drivers(_table(user, "sensors", _ANALOG), folder)
    roles = _names(user, "channels", (*WAVES, "sound"))
    if roles is None:  # Naming a pin or a driver for flow switches it on.
        roles = ["thorax", "abdomen", "sound"] + ["flow"] * ("flow" in {**own_pins, **sensors})
    if not roles or {"flow", "pressure"} <= set(roles):
        raise InputError("channels needs at least one name, and at most one of flow and pressure")
    wired = ["flow" if role == "pressure" else role for role in roles]
    sensors = {role: driver for role, driver in sensors.items() if role in wired}
    used = [r for r in wired if r in _ANALOG and r not in sensors] + [*_I2S] * ("sound" in roles)
    pins = {k: v for k, v in {**base["pins"], **own_pins}.items() if k in used or k == "cue"}
    _check_pins(pins, base["board"])

    methods = _names(user, "methods", METHODS)
    for method in methods or ():
        if not METHODS[method].choose(tuple(roles)):
            needs = " and ".join(METHODS[method].needs[0])
            raise InputError(f"{method} needs {needs}; add that to channels, or drop the method")
    tables = _table(user, "parameters", METHODS)
    values = {m: _parameters(m, _table(tables, m, None)) for m in tables}
    inverted = channel_bits(_names(user, "invert", WAVES) or ())
    settings = Settings(channel_bits(roles), methods, values, inverted)
    if "cue" in pins and "ord" not in settings.methods:
        raise InputError("the cue pin follows ord, which needs both belts and a place in methods")
    switches = {key: user.get(key, True) for key in _SWITCHES}
    for key, value in switches.items():
        if not isinstance(value, bool):
            raise InputError(f"{key} must be true or false, not {value!r}")
    return Profile(
        name, base["board"], settings, pins, sensors, **switches, lists_methods=methods is not None
    )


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


def _check_pins(pins: Mapping[str, Any], board: Mapping[str, Any]) -> None:
    for use, pin in pins.items():
        allowed = board[
            "adc_pins" if use in _ANALOG else "input_pins" if use == "sd" else "output_pins"
        ]
        if type(pin) is not int:
            raise InputError(f"pins.{use} must be a GPIO number without quotes, not {pin!r}")
        if pin not in allowed:
            raise InputError(
                f"pins.{use} is {pin}; on a {board['title']} it must be one of "
                f"{', '.join(map(str, allowed))}"
            )
        if len(users := [name for name, other in pins.items() if other == pin]) > 1:
            raise InputError(f"pin {pin} is given to both {users[0]} and {users[1]}; move one")
    if "ws" in pins and board["ws_follows_sck"] and pins["ws"] != pins["sck"] + 1:
        raise InputError(
            f"on a {board['title']}, pins.ws must be pins.sck + 1, so {pins['sck'] + 1}"
        )
