"""Declares a parameter's range beside its default, and checks it."""

from collections.abc import Mapping
from dataclasses import field, fields
from typing import Any

from eupnea.errors import InputError


def within(default: float | None, low: float, high: float) -> Any:
    """A dataclass field that `check_ranges` holds from `low` to `high`."""
    return field(default=default, metadata={"range": (low, high)})


def ranges_of(params: Any) -> dict[str, tuple[float, float]]:
    return {f.name: f.metadata["range"] for f in fields(params) if "range" in f.metadata}


def check_ranges(
    method: str, params: object, ranges: Mapping[str, tuple[float, float]] | None = None
) -> None:
    """Call it in `__post_init__`. `method`, if any, goes before a parameter's name in the error."""
    for name, (low, high) in (ranges or ranges_of(params)).items():
        if (value := getattr(params, name)) is not None and not low <= value <= high:
            name = f"{method}.{name}" if method else name
            raise InputError(f"{name} is {value:g}; it must be from {low:g} to {high:g}")
