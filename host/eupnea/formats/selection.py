"""Gives each role its channel: as the user named it, else by its label."""

from collections.abc import Callable, Collection, Iterable, Mapping
from pathlib import Path

from eupnea.errors import InputError, warn
from eupnea.formats.roles import OTHER, role_of, without_unit
from eupnea.formats.source import Channel, Source
from eupnea.methods import Method
from eupnea.recording import LOWEST_AUDIO_HZ, ROLES

_BELTS = ("thorax", "abdomen")
_MOST_LISTED = 40


def listed(channels: Iterable[Channel]) -> str:
    names = [str(channel) if channel.label else f"number {channel.number}" for channel in channels]
    return ", ".join(names[:_MOST_LISTED]) + ", ..." * (len(names) > _MOST_LISTED) or "none"


def channel_named(source: Source, role: str, name: str) -> Channel | None:
    """By its label, exactly and then loosely; else by its number."""
    spellings: tuple[Callable[[str], str], ...] = (
        str.strip,
        lambda label: " ".join(label.casefold().split()),
        lambda label: " ".join(without_unit(label)[0].casefold().split()),
    )
    for spell in spellings:
        found = [c for c in source.channels if c.label and spell(c.label) == spell(name)]
        if len(found) > 1:
            raise InputError(
                f"{source.name} has {len(found)} channels called {name}; choose one by number, "
                f"with {' or '.join(f'--signal {role}={c.number}' for c in found[:4])}"
            )
        if found:
            return found[0]
    return next((c for c in source.channels if str(c.number) == name.strip()), None)


def only_channel(source: Source, role: str) -> Channel:
    """The channel that a second file, named for a role, stands for."""
    fitting = _by_label(source.channels).get(role) or source.channels
    if len(fitting) == 1:
        return fitting[0]
    if source.whole:
        return source.whole
    raise InputError(
        f"{source.name} has no one channel for {role} (found: {listed(fitting)}); "
        f"choose one with --signal {role}={source.name}:NAME"
    )


def infer(
    source: Source, named: Mapping[str, Channel], method: Method | None
) -> dict[str, Channel]:
    """Channels for the roles that the user did not name."""
    free = [channel for channel in source.channels if channel not in named.values()]
    untouched = len(free) == len(source.channels)
    fits = _by_label(free)
    lone = source.whole or (source.channels[0] if len(source.channels) == 1 else None)
    if lone and untouched and _is_unnamed(lone):
        role = _role_for_lone(source, lone, named, method)
        fits = {role: [lone]} if role else {}
    fits = {role: channels for role, channels in fits.items() if role not in named}

    wanted = _wanted(method, tuple(named), tuple(fits), untouched)
    if not wanted:
        raise _missing(source, method, (*named, *fits))
    optional = set(wanted) - set(_needed(method, wanted))
    chosen = {}
    for role in (role for role in wanted if role in fits):
        if len(fits[role]) == 1:
            chosen[role] = fits[role][0]
            continue
        trouble = f"{source.name} has {len(fits[role])} {role} channels ({listed(fits[role])})"
        way_out = f"choose one with --signal {role}=NAME"
        if role not in optional:
            raise InputError(f"{trouble}; {way_out}")
        warn(f"{trouble}, so none is used; {way_out}")
    return chosen


def _role(channel: Channel) -> tuple[str | None, bool]:
    by_label = role_of(channel.label)
    if by_label[0] is None and channel.sensor:
        return role_of(channel.sensor)[0], False
    return by_label


def _is_unnamed(channel: Channel) -> bool:
    return _role(channel)[0] is None


def _by_label(channels: Iterable[Channel]) -> dict[str, list[Channel]]:
    sure: dict[str, list[Channel]] = {}
    unsure: dict[str, list[Channel]] = {}
    for channel in channels:
        role, is_sure = _role(channel)
        if role and role != OTHER:
            (sure if is_sure else unsure).setdefault(role, []).append(channel)
    if "flow" in sure:  # Beside a flow, a bare "pressure" is that of a mask or a ventilator.
        unsure.pop("pressure", None)
    if "abdomen" in sure:  # Beside a named belt, a bare "Resp" may as well be a sum or a flow.
        unsure.pop("thorax", None)
    return unsure | sure


def _role_for_lone(
    source: Source, lone: Channel, named: Collection[str], method: Method | None
) -> str | None:
    hinted, sure = role_of(Path(source.name).stem)
    if method is None:
        if lone.open().fs >= LOWEST_AUDIO_HZ and "sound" not in named:
            return "sound"
        open_roles = [role for role in ROLES if role not in named]
        if sure and hinted in open_roles:
            return hinted
        return next((role for role in open_roles if role in _BELTS), None)
    useful = [r for r in method.roles if r not in named and r in method.choose((*named, r))]
    if hinted in useful and (sure or hinted == "thorax"):
        return hinted
    return next(iter(useful), None) or next((r for r in method.roles if r not in named), None)


def _wanted(
    method: Method | None, named: tuple[str, ...], fitting: tuple[str, ...], untouched: bool
) -> tuple[str, ...]:
    """The roles to read. What the user named is never displaced by what was inferred."""
    if method is None:
        return (*named, *fitting)
    asked = method.choose(named)
    if not asked:
        return method.choose((*named, *fitting))
    joining = {"sound", *(_BELTS if set(asked) & set(_BELTS) else ())}
    # If only second files were named, the first file is surely meant to be used too.
    together = method.choose((*named, *(r for r in fitting if untouched or r in joining)))
    return together if set(asked) <= set(together) else asked


def _needed(method: Method | None, roles: tuple[str, ...]) -> Collection[str]:
    if method is None:
        return [role for role in roles if role in _BELTS] or roles[:1]
    return next(needs for needs in method.needs if set(needs) <= set(roles))


def _missing(source: Source, method: Method | None, present: tuple[str, ...]) -> InputError:
    if not source.channels:
        return InputError(f"{source.name} holds no signals; give the file that has the samples")
    role = next(role for role in (method.needs[0] if method else ROLES) if role not in present)
    return InputError(
        f"{source.name} has no {role} channel (found: {listed(source.channels)}); "
        f"choose one with --signal {role}=NAME"
    )
