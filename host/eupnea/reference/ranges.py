"""The check that a method's parameters lie within their ranges."""

from collections.abc import Mapping

from eupnea.errors import InputError


def check_ranges(method: str, params: object, ranges: Mapping[str, tuple[float, float]]) -> None:
    for name, (low, high) in ranges.items():
        if not low <= (value := getattr(params, name)) <= high:
            raise InputError(f"{method}.{name} is {value:g}; it must be from {low:g} to {high:g}")
