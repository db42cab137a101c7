"""What the firmware takes of a board's heap, and what to leave out when it does not fit."""

from collections.abc import Callable, Collection
from dataclasses import replace

from eupnea.board.flashing.profile import Profile
from eupnea.board.link.repl import Repl
from eupnea.errors import InputError
from eupnea.fixed.adc import roles_in
from eupnea.methods import METHODS
from eupnea_shared.settings import Settings

KEPT_FREE_KB = 20  # For starting a session, reporting a fault, and a user's drivers.

# Code and buffers, in kB, on the emulated Pico: `python -m tools.benchmarks.heap`.
# The methods together take about 1 kB each more than alone, which is counted here.
BASE_KB = 79
COST_KB = {
    # Channels
    "thorax": 2,
    "abdomen": 2,
    "flow": 2,
    "pressure": 2,
    "sound": 26,  # With ulab; 22 without.
    # Methods
    "peaks": 11,
    "breathfinder": 13,
    "inflection": 11,
    "ord": 9,
    "cmw": 14,
    "snore": 18,  # With the spectrum.
    "oximetry": 4,
    "score": 17,
    # Parts, by their keys in `Profile.for_board`
    "i2c": 1,
    "coils": 2,
    "oximeter": 10,
    "cue_pin": 1,
    "card": 30,
}
# The least missed first. The host can run any of them on the log afterwards.
_DISPENSABLE = ("inflection", "breathfinder", "ord", "cmw", "snore", "peaks")


def size_kb(board: Repl) -> float:
    """On an ESP32, whose heap grows, this includes what it can still take."""
    board.run("import gc; gc.collect()")
    return float(board.value("gc.mem_free() + gc.mem_alloc()")) / 1000


def without_what_cannot_run(profile: Profile, board: Repl, say: Callable[[str], None]) -> Profile:
    """`snore` needs ulab. On stock firmware it must not take the room of another method."""
    settings = profile.settings
    board.run("try:\n import ulab\nexcept ImportError:\n ulab = None")
    if "snore" not in settings.methods or board.value("ulab is not None"):
        return profile
    say("this MicroPython has no ulab, so the board will not look for snores; see `eupnea doctor`")
    methods = [name for name in settings.methods if name != "snore"]
    rest = Settings(settings.channels, methods, settings.parameters, settings.inverted)
    return replace(profile, settings=rest)


def needed_kb(profile: Profile, methods: Collection[str]) -> int:
    return BASE_KB + sum(COST_KB.get(name, 0) for name in (*_parts(profile), *methods))


def fit(profile: Profile, heap_kb: float, say: Callable[[str], None]) -> Profile:
    """Leaves out default methods until the board has room. A user's own list is never cut."""
    room_kb, settings = heap_kb - KEPT_FREE_KB, profile.settings
    if needed_kb(profile, METHODS) <= room_kb:
        return profile
    methods, dropped = list(settings.methods), []
    for name in _DISPENSABLE:
        is_wanted = name == "ord" and "cue" in profile.pins
        if needed_kb(profile, methods) > room_kb and name in methods and not is_wanted:
            methods.remove(name)
            dropped.append(name)
    fits = needed_kb(profile, methods) <= room_kb
    if not fits or (dropped and profile.lists_methods):
        way_out = (
            f"take {', '.join(dropped)} out of methods"
            if fits
            else "switch off some of: "
            + ", ".join(f"{n} ({COST_KB[n]} kB)" for n in (*_parts(profile), *settings.methods))
        )
        raise InputError(
            f"these settings need about {needed_kb(profile, settings.methods)} kB, and the board "
            f"has {room_kb:.0f} kB beside the {KEPT_FREE_KB} kB that it keeps free; {way_out}"
        )
    if dropped:
        say(
            f"with {heap_kb:.0f} kB of heap, the board has no room for {', '.join(dropped)}; "
            "`eupnea detect` can run them on its log, or choose others with `methods`"
        )
    fitted = Settings(settings.channels, methods, settings.parameters, settings.inverted)
    return replace(profile, settings=fitted, has_room_for_all=False)


def _parts(profile: Profile) -> list[str]:
    keys = [key for key, value in profile.for_board().items() if value]
    return [name for name in (*roles_in(profile.settings.channels), *keys) if name in COST_KB]
