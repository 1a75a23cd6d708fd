"""What the lines above a table state of it, apart from its columns' labels."""

import re

from host.formats.common.directions import UNNAMED, Direction, parse_direction
from host.formats.common.numbers import NUMBER
from host.formats.common.units import Unit, folded, parse_unit

_IS = r"\s*[:=,;\t]\s*"
_VALUE = rf"({NUMBER})(?:,(\d+))?"
_UNIT_FACT = re.compile(rf"(?:\bunits?|単位)(?:{_IS}| of | are )([^,;\t]+)|\bin ([^\s,;]+)")
_RATE_FACT = re.compile(
    r"(?:(?:\bsampl\w*[ _]|\bdata |(?<![a-z] )\b)rate"
    r"|\bsampl\w*[ _]freq\w*|\bfs|サンプリング周波数)"
    rf"(?:[ _(\[]*hz[)\]]?)?{_IS}{_VALUE}\s*(k?hz|sps|$|(?=[,;]))"
)
_STEP_FACT = re.compile(
    r"(?:\bdt|\btime[ _]?step|\bsampl\w*[ _]interval|時間刻み|時間間隔)"
    rf"(?:[ _(\[]+s(?:ec)?[)\]]?)?{_IS}{_VALUE}\s*(m?s|$|(?=[,;]))"
)
_COUNT_FACT = re.compile(
    rf"\b(?:npts|ndata|(?:number|no\.?) of (?:samples|points)){_IS}(\d{{1,18}})\b"
)
_SCALE_FACT = re.compile(
    rf"\b(?:(?:scal(?:e|ing)|conversion)[ _]?factor|multiplier){_IS}({NUMBER}(?:,\d+)?)"
)
_DIRECTION_FACT = re.compile(
    rf"(?:\b(?:comp(?:onent)?|dir(?:ection)?|orientation|azimuth|channel|stream)\.?|成分){_IS}([^,;\t]+)"
)
_STATION_FACT = re.compile(rf"(?i)\W*station(?:[ _]?(?:code|id))?{_IS}([a-z0-9]+)[\s,;]*")


def states_a_fact(title: str) -> bool:
    facts = (_RATE_FACT, _STEP_FACT, _COUNT_FACT, _DIRECTION_FACT, _SCALE_FACT)
    return any(fact.search(folded(title)) for fact in facts) or bool(stated_unit([title]))


def stated_scale(titles: list[str]) -> str | None:
    """The words of `Scale factor: 0.001`, unless the factor is one."""
    facts = (_SCALE_FACT.search(folded(title)) for title in titles)
    return next((f[0] for f in facts if f and not re.fullmatch(r"1([.,]0*)?", f[1])), None)


def stated_direction(titles: list[str]) -> Direction:
    """From `Component: EW` or `azimuth = 270`."""
    for title in map(folded, titles):
        fact = _DIRECTION_FACT.search(title)
        if fact and not re.fullmatch(r"[1-9]", fact[1].strip()):  # "Channel: 2" is no azimuth.
            return parse_direction(fact[1].upper())
    return UNNAMED


def stated_station(titles: list[str]) -> str:
    """From `STATION_CODE: AQK`. A longer name may hold the component too, so it is passed over."""
    return next((fact[1] for fact in map(_STATION_FACT.fullmatch, titles) if fact), "")


def stated_count(titles: list[str]) -> int | None:
    """From `NPTS = 1560` or `Number of samples: 1560`."""
    facts = (_COUNT_FACT.search(folded(title)) for title in titles)
    return next((int(fact[1]) for fact in facts if fact), None)


def stated_unit(titles: list[str]) -> Unit | None:
    """From `Units: g` or `acceleration in cm/s2`, where the titles name just one such unit."""
    found = set()
    for title in titles:
        for fact in _UNIT_FACT.finditer(folded(title)):
            text = (fact[1] or fact[2]).strip(' ."')
            unit = parse_unit(text) or parse_unit(text.split(" ")[0])
            lengths = ("velocity", "displacement") if fact[1] else ()
            if unit and unit.quantity in ("acceleration", "counts", *lengths):
                found.add(unit)
    return found.pop() if len(found) == 1 else None


def stated_rate_hz(titles: list[str]) -> float | None:
    """From `Sampling rate: 100 Hz` or `dt = 0.01 s`."""
    for title in map(folded, titles):
        if fact := _RATE_FACT.search(title) or _STEP_FACT.search(title):
            whole = fact[1].replace("d", "e")
            value = float(f"{whole}.{fact[2]}" if fact[2] and whole.isdigit() else whole)
            value *= {"khz": 1e3, "ms": 1e-3}.get(fact[3], 1)
            return value if fact.re is _RATE_FACT or not value else float(f"{1 / value:.12g}")
    return None


def stated_meaning(titles: list[str]) -> str:
    """What the titles call the table, if they never speak of acceleration."""
    text = folded(" ".join(titles))
    if re.search(r"spectr(um|a)|スペクトル", text) and not re.search(r"match|compatible", text):
        return "spectra"
    if re.search(r"acc|加速度", text):
        return ""
    if re.search(r"velocity(?![- ]feedback)|速度", text):
        return "velocity"
    return "displacement" if re.search(r"displacement|変位", text) else ""
