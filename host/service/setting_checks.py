"""The kinds of value that station.toml holds."""

import os
import re
import zoneinfo
from collections.abc import Callable
from dataclasses import MISSING, field
from functools import partial
from pathlib import Path
from typing import Any

#: Gives the value in its plain form, or raises ValueError with what it must be.
Check = Callable[[Any], Any]


def _unquoted(value: Any) -> str:
    return ", without quotes" if isinstance(value, str) else ""


def number(low: float, high: float, kind: type = float) -> Check:
    def check(value: Any) -> Any:
        if type(value) not in (int, float) or not low <= value <= high or kind(value) != value:
            whole = "whole " if kind is int else ""
            raise ValueError(f"a {whole}number from {low} to {high}{_unquoted(value)}")
        return kind(value)

    return check


whole = partial(number, kind=int)


def flag(value: Any) -> bool:
    if not isinstance(value, bool):
        raise ValueError(f"true or false{_unquoted(value)}")
    return value


def text(pattern: str, meaning: str, tidy: Callable[[str], str] = str) -> Check:
    def check(value: Any) -> str:
        if not isinstance(value, str) or not re.fullmatch(pattern, tidy(value.strip())):
            raise ValueError(f"{meaning}, in quotes")
        return tidy(value.strip())

    return check


def code(least: int, most: int) -> Check:
    return text(f"[A-Z0-9]{{{least},{most}}}", f"{least} to {most} letters or digits", str.upper)


_PRINTABLE = r"[^\x00-\x1f\x7f-\x9f]"
NAME = text(_PRINTABLE + "{0,100}", "one line of at most 100 characters")
PLACE = text(_PRINTABLE + "{1,1000}", "a path or URL (a backslash needs 'single quotes')")
HOST = text(
    r"[\w-]{1,63}(\.[\w-]{1,63}){0,9}\.?|[0-9a-f]{0,4}:[0-9a-f.]{0,4}:[0-9a-f:.]{0,40}(%\w+)?",
    "a host name or address with no port or scheme",
    lambda host: host.strip("[]").lower(),
)
VARIABLE = text(r"[A-Za-z_]\w{0,100}", "the name of an environment variable")
ID = text(r"[A-Za-z0-9][A-Za-z0-9_.-]{0,63}", "up to 64 of A-Z a-z 0-9 _ . -")
TOPIC = text(
    r"(?!\$)[^\x00-\x1f\x7f-\x9f+#]{1,200}", "a topic without + or #", lambda t: t.rstrip("/")
)


def file_path(value: Any) -> Path:
    return Path(os.path.expanduser(PLACE(value)))


def choice(*words: str) -> Check:
    return text("|".join(words), f"{', '.join(words[:-1])} or {words[-1]}", str.lower)


def list_of(check: Check) -> Check:
    """One value alone needs no brackets."""
    return lambda value: tuple(map(check, value if isinstance(value, list) else [value]))


def zone_name(value: Any) -> str:
    zones = {name.lower(): name for name in zoneinfo.available_timezones()}
    if not isinstance(value, str) or value.strip().lower() not in zones:
        raise ValueError('the name of a time zone, such as "Asia/Tokyo" or "UTC"')
    return zones[value.strip().lower()]


def local_zone_name() -> str:
    place = os.environ.get("TZ", "").lstrip(":") or os.path.realpath("/etc/localtime")
    try:
        return zoneinfo.ZoneInfo(place.rpartition("zoneinfo/")[2]).key
    except (LookupError, ValueError, OSError):
        return "UTC"


def setting(check: Check, default: Any = MISSING, *, is_secret: bool = False) -> Any:
    return field(default=default, repr=not is_secret, metadata={"check": check})
