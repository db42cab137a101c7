"""Gives each role its channel: as the user named it, else by its label."""

from collections.abc import Callable, Collection, Iterable, Mapping
from pathlib import Path

from eupnea.channels import ROLES
from eupnea.errors import InputError, warn
from eupnea.formats.roles import OTHER, role_of, without_unit
from eupnea.formats.source import Channel, Source
from eupnea.methods import Method
from eupnea.recording import LOWEST_AUDIO_HZ

_BELTS = ("thorax", "abdomen")
_MOST_LISTED = 40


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


def no_channel(source: Source, role: str, name: str = "") -> InputError:
    if not source.channels:
        return InputError(f"{source.name} holds no signals; give the file that has the samples")
    what = f"channel {name}, and no file has that name" if name else f"{role} channel"
    form = "NAME" if any(channel.label for channel in source.channels) else "NUMBER"
    return InputError(
        f"{source.name} has no {what} (found: {_listed(source.channels)}); "
        f"choose one with --signal {role}={form}"
    )


def only_channel(source: Source, role: str) -> Channel:
    """The channel that a second file, named for a role, stands for."""
    fitting = _by_label(source.channels).get(role) or source.channels
    if len(fitting) == 1:
        return fitting[0]
    if source.mix:
        return source.mix
    raise InputError(
        f"{source.name} has no one channel for {role} (found: {_listed(fitting)}); "
        f"choose one with --signal {role}={source.name}:NAME"
    )


def choose(
    source: Source, named: Mapping[str, Channel], method: Method | None
) -> dict[str, Channel]:
    """The channels to load: those that the user named, and those of `source` that fit a role."""
    if len(set(named.values())) < len(named):
        raise InputError("--signal gives one channel two roles; name a different one for each")
    free = [channel for channel in source.channels if channel not in named.values()]
    untouched = len(free) == len(source.channels)
    fits = _by_label(free)
    lone = source.mix or (free[0] if len(free) == 1 else None)
    if lone and untouched and _role(lone)[0] is None:
        role = _role_for_lone(source, lone, named, method)
        fits = {role: [lone]} if role else {}
    fits = {role: channels for role, channels in fits.items() if role not in named}

    wanted = _wanted(method, tuple(named), tuple(fits), untouched)
    if not wanted:
        needs = method.needs[0] if method else ROLES
        raise no_channel(source, next(r for r in needs if r not in named and r not in fits))
    for role in named.keys() - wanted:
        warn(f"--signal {role} is not used: the method reads {' and '.join(wanted)} instead")
    chosen = {}
    for role in wanted:
        channels = [named[role]] if role in named else fits[role]
        if len(channels) == 1:
            chosen[role] = channels[0]
            continue
        trouble = f"{source.name} has {len(channels)} {role} channels ({_listed(channels)})"
        way_out = f"choose one with --signal {role}=NAME"
        if role in _needed(method, wanted):
            raise InputError(f"{trouble}; {way_out}")
        warn(f"{trouble}, so none is used; {way_out}")
    return chosen


def _listed(channels: Iterable[Channel]) -> str:
    names = [str(channel)[:60] for channel in channels]
    return ", ".join(names[:_MOST_LISTED]) + ", ..." * (len(names) > _MOST_LISTED) or "none"


def _role(channel: Channel) -> tuple[str | None, bool]:
    if channel.label in ROLES and channel.label == channel.sensor:
        return channel.label, True
    by_label = role_of(channel.label)
    if by_label[0] is None and channel.sensor:
        return role_of(channel.sensor)[0], False
    return by_label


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
    """What the method needs. Where several roles would do, the file's name may say which."""
    hinted = role_of(Path(source.name).stem)[0]
    if method is None:
        if "sound" not in named and source.load({"sound": lone})["sound"].fs >= LOWEST_AUDIO_HZ:
            return "sound"
        return next((r for r in (hinted, *_BELTS) if r in ROLES and r not in named), None)
    unnamed = [role for role in method.roles if role not in named]
    useful = [role for role in unnamed if role in method.choose((*named, role))]
    return hinted if hinted in useful else next(iter(useful or unnamed), None)


def _wanted(
    method: Method | None, named: tuple[str, ...], fitting: tuple[str, ...], untouched: bool
) -> tuple[str, ...]:
    """The roles to read. What the user named is never displaced by what was inferred."""
    if method is None:
        return tuple(role for role in ROLES if role in named or role in fitting)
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
