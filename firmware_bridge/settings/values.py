"""A set of settings, and the checking of single values."""

from firmware_bridge.settings.schema import (
    CHANNELS,
    CHOICE,
    CODE,
    FLAG,
    MEMBERS,
    NUMBER,
    SCHEMA,
)

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterator
    from typing import Any

    from firmware_bridge.settings.schema import Row

_PAGE_KEYS = 10
_ALONE = ("",)
_ROWS = {row[0]: row for row in SCHEMA}


class SettingError(ValueError):
    """`args` are the key and what is wrong with its value."""


def _decimal_text(value: int, decimals: int) -> str:
    digits = "%07d" % abs(value)
    split = len(digits) - decimals
    text = (str(int(digits[:split])) + "." + digits[split:]).rstrip("0").rstrip(".")
    return "-" + text if value < 0 else text


def describe_rule(row: "Row") -> str:
    kind = row[1]
    if kind == NUMBER:
        return "from %s to %s" % (_decimal_text(row[3], row[5]), _decimal_text(row[4], row[5]))
    if kind == CHOICE:
        return "one of " + ", ".join([str(choice) for choice in row[3]])
    if kind == FLAG:
        return "true or false"
    size = str(row[3]) if row[3] == row[4] else "%d to %d" % (row[3], row[4])
    return size + (" capital letters or digits" if kind == CODE else " bytes of printable text")


def obeys(row: "Row", value: "Any") -> bool:
    kind = row[1]
    if kind == FLAG:
        return isinstance(value, bool)
    if kind == CHOICE:
        return type(value) is type(row[3][0]) and value in row[3]
    if kind == NUMBER:
        return type(value) is int and bool(row[3] <= value <= row[4])
    if not isinstance(value, str):
        return False
    for letter in value:
        if kind == CODE and not ("A" <= letter <= "Z" or "0" <= letter <= "9"):
            return False
        if letter < " " or 0x7F <= ord(letter) < 0xA0 or 0xD800 <= ord(letter) < 0xE000:
            return False
    return bool(row[3] <= len(value.encode()) <= row[4])


def _default(row: "Row", place: int) -> "Any":
    return row[2][place] if isinstance(row[2], tuple) else row[2]


class Settings:
    """A whole set of values that never changes. Only those off their default take RAM."""

    def __init__(self, board_schema: "tuple[Row, ...]" = ()) -> None:
        self.board_schema = board_schema
        self._changed: dict[str, Any] = {}

    def find(self, key: str) -> "tuple[Row, Any]":
        """Return the key's row and its default."""
        row = _ROWS.get(key)
        if row and "*" not in key:
            return row, row[2]
        parts = key.split(".")
        members = MEMBERS.get(parts[0], ())
        if len(parts) == 3 and parts[1] in members:
            row = _ROWS.get(parts[0] + ".*." + parts[2])
            if row:
                return row, _default(row, members.index(parts[1]))
        for row in self.board_schema:
            if row[0] == key:
                return row, row[2]
        raise SettingError(key[:64], "is not a setting")

    def __getitem__(self, key: str) -> "Any":
        return self._changed[key] if key in self._changed else self.find(key)[1]

    def each_channel(self, pattern: str) -> "tuple[Any, ...]":
        return tuple([self[pattern % channel] for channel in CHANNELS])

    def __iter__(self) -> "Iterator[str]":
        for key, _ in self._defaults(0):
            yield key

    def _defaults(self, skip: int) -> "Iterator[tuple[str, Any]]":
        """Each key and its default, after the first `skip`."""
        for schema in (SCHEMA, self.board_schema):
            for row in schema:
                star = row[0].find("*")
                members = MEMBERS[row[0][: star - 1]] if star > 0 else _ALONE
                if skip >= len(members):
                    skip -= len(members)
                    continue
                for place in range(skip, len(members)):
                    yield row[0].replace("*", members[place]), _default(row, place)
                skip = 0

    def page(self, number: int, only_changed: bool = False) -> "dict[str, Any]":
        """A few values, small enough for a reply or a stored chunk; none past the last page."""
        changed, first = self._changed, number * _PAGE_KEYS
        if only_changed:
            return {key: changed[key] for key in sorted(changed)[first : first + _PAGE_KEYS]}
        values = {}
        for key, default in self._defaults(first):
            values[key] = changed.get(key, default)
            if len(values) == _PAGE_KEYS:
                break
        return values

    def differences(self, other: "Settings") -> "list[str]":
        keys = set(self._changed) | set(other._changed)
        return sorted([key for key in keys if self[key] != other[key]])

    def changed(self, values: "dict[str, Any]") -> "Settings":
        """A copy with these values, each in its range. `check` then tests them together."""
        result = Settings(self.board_schema)
        result._changed.update(self._changed)
        for key, value in values.items():
            row, default = self.find(key)
            if not obeys(row, value):
                raise SettingError(key, "must be " + describe_rule(row))
            result._changed[key] = value
            if value == default:
                del result._changed[key]
        return result
