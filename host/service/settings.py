"""station.toml. Each table is a class here, and each field states its own default and rule."""

import difflib
import os
import re
import reprlib
from collections.abc import Callable
from dataclasses import MISSING, dataclass, field, fields, replace
from functools import partial
from pathlib import Path
from typing import Any, TypeVar

from host.errors import BadInput
from host.formats import read_text, read_toml

VERSION = 1
MOST_RECORDERS = 200
_MOST_BYTES = 1 << 20
_MOST_SECRET_BYTES = 4096
_LOOPBACK = "127.0.0.1"

#: Gives the value in its plain form, or raises ValueError with what it must be.
Rule = Callable[[Any], Any]
Table = TypeVar("Table")


def _unquoted(value: Any) -> str:
    return ", without quotes" if isinstance(value, str) else ""


def _number(low: float, high: float, kind: type = float) -> Rule:
    def rule(value: Any) -> Any:
        if type(value) not in (int, float) or not low <= value <= high or kind(value) != value:
            whole = "whole " if kind is int else ""
            raise ValueError(f"a {whole}number from {low} to {high}{_unquoted(value)}")
        return kind(value)

    return rule


_whole = partial(_number, kind=int)


def _flag(value: Any) -> bool:
    if not isinstance(value, bool):
        raise ValueError(f"true or false{_unquoted(value)}")
    return value


def _text(pattern: str, meaning: str, tidy: Callable[[str], str] = str) -> Rule:
    def rule(value: Any) -> str:
        if not isinstance(value, str) or not re.fullmatch(pattern, tidy(value.strip())):
            raise ValueError(f"{meaning}, in quotes")
        return tidy(value.strip())

    return rule


def _code(least: int, most: int) -> Rule:
    return _text(f"[A-Z0-9]{{{least},{most}}}", f"{least} to {most} letters or digits", str.upper)


_PRINTABLE = r"[^\x00-\x1f\x7f-\x9f]"
_NAME = _text(_PRINTABLE + "{0,100}", "one line of at most 100 characters")
_PLACE = _text(_PRINTABLE + "{1,1000}", "a path or URL (a backslash needs 'single quotes')")
_HOST = _text(
    r"[\w-]{1,63}(\.[\w-]{1,63}){0,9}\.?|[0-9a-f]{0,4}:[0-9a-f.]{0,4}:[0-9a-f:.]{0,40}(%\w+)?",
    "a host name or address with no port or scheme",
    lambda text: text.strip("[]").lower(),
)
_VARIABLE = _text(r"[A-Za-z_]\w{0,100}", "the name of an environment variable")
_ID = _text(r"[A-Za-z0-9][A-Za-z0-9_.-]{0,63}", "up to 64 of A-Z a-z 0-9 _ . -")
_TOPIC = _text(
    r"(?!\$)[^\x00-\x1f\x7f-\x9f+#]{1,200}", "a topic without + or #", lambda t: t.rstrip("/")
)


def _path(value: Any) -> Path:
    return Path(os.path.expanduser(_PLACE(value)))


def _hosts(value: Any) -> tuple[str, ...]:
    return tuple(_HOST(each) for each in (value if isinstance(value, list) else [value]))


def _key(rule: Rule, default: Any = MISSING) -> Any:
    return field(default=default, metadata={"rule": rule})


@dataclass(frozen=True)
class ArchiveSettings:
    path: Path = _key(_path, Path("archive"))  # noqa: RUF009
    keep_days: int = _key(_whole(0, 36_500), 0)
    keep_events_days: int = _key(_whole(0, 36_500), 0)
    reserve_mb: int = _key(_whole(0, 10**9), 200)


@dataclass(frozen=True)
class ClockSettings:
    sync: bool = _key(_flag, True)
    tolerance_s: float = _key(_number(0.002, 0.08), 0.02)


@dataclass(frozen=True)
class HttpSettings:
    enabled: bool = _key(_flag, True)
    host: str = _key(_HOST, _LOOPBACK)
    port: int = _key(_whole(0, 65_535), 8080)
    max_connections: int = _key(_whole(1, 1000), 64)
    names: tuple[str, ...] = _key(_hosts, ())


@dataclass(frozen=True)
class SeedlinkSettings:
    enabled: bool = _key(_flag, True)
    host: str = _key(_HOST, _LOOPBACK)
    port: int = _key(_whole(0, 65_535), 18_000)
    max_connections: int = _key(_whole(1, 1000), 64)
    buffer_records: int = _key(_whole(16, 1_000_000), 8192)


@dataclass(frozen=True)
class MqttSettings:
    host: str = _key(_HOST)
    #: 0 stands for the usual one: 1883, or 8883 with TLS.
    port: int = _key(_whole(1, 65_535), 0)
    prefix: str = _key(_TOPIC, "yure")
    client_id: str = _key(_NAME, "")
    tls: bool = _key(_flag, False)
    ca_file: Path | None = _key(_path, None)  # noqa: RUF009
    cert_file: Path | None = _key(_path, None)  # noqa: RUF009
    key_file: Path | None = _key(_path, None)  # noqa: RUF009
    username: str = _key(_NAME, "")
    password_file: Path | None = _key(_path, None)  # noqa: RUF009
    password_env: str = _key(_VARIABLE, "")
    password: str | None = field(default=None, repr=False)


@dataclass(frozen=True)
class RecorderSettings:
    port: str = _key(_PLACE)
    id: str = _key(_ID, "")
    name: str = _key(_NAME, "")
    baud: int = _key(_whole(38_400, 4_000_000), 115_200)
    network: str | None = _key(_code(1, 2), None)
    station: str | None = _key(_code(1, 5), None)
    location: str | None = _key(_code(0, 2), None)
    passphrase_file: Path | None = _key(_path, None)  # noqa: RUF009
    passphrase_env: str = _key(_VARIABLE, "")
    passphrase: str | None = field(default=None, repr=False)


@dataclass(frozen=True)
class Settings:
    version: int = _key(_whole(1, VERSION), VERSION)
    name: str = _key(_NAME, "yure")
    recorders: tuple[RecorderSettings, ...] = ()
    archive: ArchiveSettings = field(default_factory=ArchiveSettings)
    clock: ClockSettings = field(default_factory=ClockSettings)
    http: HttpSettings = field(default_factory=HttpSettings)
    seedlink: SeedlinkSettings = field(default_factory=SeedlinkSettings)
    mqtt: MqttSettings | None = None


_PLAIN_TABLES = {
    "archive": ArchiveSettings,
    "clock": ClockSettings,
    "http": HttpSettings,
    "seedlink": SeedlinkSettings,
}


def read_settings(path: Path) -> Settings:
    """Raises BadInput, in one line that names the file and the key."""
    document = read_toml(path, _MOST_BYTES).document
    try:
        return _read_document(document, path.absolute().parent)
    except ValueError as error:
        raise BadInput(f"{path}: {error}") from error


def _folded(table: Any, place: str) -> dict[str, Any]:
    if not isinstance(table, dict):
        raise ValueError(f"{place.rstrip('.: ')} must be a table, under a heading in [brackets]")
    folded: dict[str, Any] = {}
    for key, value in table.items():
        name = key.strip().lower().replace("-", "_")
        if name in folded:
            raise ValueError(f"{place}{name:.60} is given twice")
        folded[name] = value
    return folded


def _read_table(kind: type[Table], table: Any, place: str, folder: Path) -> Table:
    keys = {each.name: each for each in fields(kind) if each.metadata}  # type: ignore[arg-type]
    values = {}
    for name, value in _folded(table, place).items():
        if name not in keys:
            raise ValueError(f"{place}{name:.60} {_unknown(name[:60], list(keys), place)}")
        try:
            plain = keys[name].metadata["rule"](value)
        except ValueError as error:
            # What stands in place of a variable's name may be the secret itself.
            given = "" if name.endswith("_env") else f", not {reprlib.repr(value)}"
            raise ValueError(f"{place}{name} must be {error}{given}") from None
        values[name] = folder / plain if isinstance(plain, Path) else plain
    for name, key in keys.items():
        if key.default is MISSING and name not in values:
            raise ValueError(f"{place}{name} is missing")
    return kind(**values)


def _unknown(name: str, known: list[str], place: str) -> str:
    if f"{name}_file" in known:
        return f"does not belong in this file; use {name}_file or {name}_env"
    homes = [table for table, kind in _PLAIN_TABLES.items() if name in kind.__annotations__]
    if homes and name not in ("host", "port"):
        return f"is not a setting here; it belongs under [{'] or ['.join(homes)}]"
    known += [] if place else [*_PLAIN_TABLES, "mqtt", "recorder"]
    nearest = difflib.get_close_matches(name, known, n=1)
    advice = f"did you mean {nearest[0]}?" if nearest else f"there are {', '.join(known)}"
    return f"is not a setting; {advice}"


def _read_document(document: dict[str, Any], folder: Path) -> Settings:
    top = _folded(document, "")
    version = top.get("version")
    if type(version) is int and version > VERSION:
        raise ValueError(f"is of version {version}, and this yure reads {VERSION}; upgrade yure")
    tables: dict[str, Any] = {
        name: _read_table(kind, top.pop(name, {}), f"{name}.", folder)
        for name, kind in _PLAIN_TABLES.items()
    }
    tables["archive"] = replace(tables["archive"], path=folder / tables["archive"].path)
    if "mqtt" in top:
        tables["mqtt"] = _read_mqtt(top.pop("mqtt"), folder)
    recorders = top.pop("recorder", [])
    settings = _read_table(Settings, top, "", folder)
    return replace(settings, recorders=_read_recorders(recorders, folder), **tables)


def _secret(file: Path | None, variable: str, key: str) -> str | None:
    if file and variable:
        raise ValueError(f"{key}_file and its _env are both given; keep one")
    if not (file or variable):
        return None
    try:
        secret = read_text(file, _MOST_SECRET_BYTES) if file else os.environ.get(variable, "")
    except BadInput as error:
        raise ValueError(f"{key}_file: {error}") from error
    if not secret.strip("\n"):
        raise ValueError(f"{key}_file is empty" if file else f"{key}_env: that variable is not set")
    return secret.strip("\n")


def _read_mqtt(table: Any, folder: Path) -> MqttSettings:
    mqtt = _read_table(MqttSettings, table, "mqtt.", folder)
    password = _secret(mqtt.password_file, mqtt.password_env, "mqtt.password")
    if password and not mqtt.username:
        raise ValueError("mqtt.username is missing, and a password needs one")
    if mqtt.key_file and not mqtt.cert_file:
        raise ValueError("mqtt.cert_file is missing, and a key_file needs one")
    if (mqtt.ca_file or mqtt.cert_file) and not mqtt.tls:
        raise ValueError("mqtt has a certificate file but not tls = true")
    return replace(mqtt, password=password, port=mqtt.port or (8883 if mqtt.tls else 1883))


def _read_recorders(tables: Any, folder: Path) -> tuple[RecorderSettings, ...]:
    tables = tables if isinstance(tables, list) else [tables]
    if not 1 <= len(tables) <= MOST_RECORDERS:
        raise ValueError(f"needs 1 to {MOST_RECORDERS} [[recorder]] tables, each with a port")
    recorders = []
    first_with: dict[tuple[str, str], int] = {}
    for number, table in enumerate(tables, 1):
        place = f"recorder {number}: "
        recorder = _read_table(RecorderSettings, table, place, folder)
        is_url = "://" in recorder.port
        if address := re.fullmatch(r"(?:tcp://)?([\w.-]+:\d+)", recorder.port, re.IGNORECASE):
            raise ValueError(f'{place}a network address is written "socket://{address[1]}"')
        port = recorder.port if is_url else str(folder / _path(recorder.port))
        tail = re.sub(r"[^A-Za-z0-9]+", "-", port.partition("://")[2] or Path(port).name)
        recorder = replace(
            recorder,
            port=port,
            id=recorder.id or tail[-64:].strip("-") or f"recorder-{number}",
            passphrase=_secret(
                recorder.passphrase_file, recorder.passphrase_env, place + "passphrase"
            ),
        )
        # Each opening of a simulator's URL is another recorder.
        device = f"{number}" if port.startswith("sim://") else os.path.realpath(port)
        for key in (("port", device), ("id", recorder.id.lower())):
            if first_with.setdefault(key, number) != number:
                raise ValueError(f"recorders {first_with[key]} and {number} have the same {key[0]}")
        recorders.append(recorder)
    return tuple(recorders)
