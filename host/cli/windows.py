"""What Windows leaves to each program: expanding wildcards, and code pages that lack our signs."""

import codecs
import glob
import io
import os
import sys
import unicodedata

#: One character for one wherever a table's columns depend on it.
_STAND_INS = {
    **dict(zip("▁▂▃▄▅▆▇█■□●○", "_.,:-=*##.*o", strict=True)),
    **dict(zip("‐‒–—−‘’“”„«»·⋅×⁄∕⁻", '-----\'\'"""""**x//-', strict=True)),
    "→": "->",
    "≤": "<=",
    "≥": ">=",
    "±": "+/-",
    "°": " deg",
    "µ": "u",
}


def expand_wildcards(arguments: list[str]) -> list[str]:
    """As a Unix shell would for * and ?. An argument that matches no file stays as it is."""
    expanded = []
    for argument in arguments:
        matches = []
        if ("*" in argument or "?" in argument) and not os.path.lexists(argument):
            matches = sorted(glob.glob(argument.replace("[", "[[]")))
        expanded += matches or [argument]
    return expanded


def spell_out_missing_characters() -> None:
    """Have the standard streams write a plain stand-in for what their encoding cannot hold."""
    codecs.register_error("yure", _replace)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="yure")


def _replace(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeEncodeError)
    return "".join(map(_stand_in, error.object[error.start : error.end])), error.end


def _stand_in(character: str) -> str:
    if character in _STAND_INS:
        return _STAND_INS[character]
    name = unicodedata.name(character, "")
    if name.startswith("GREEK"):
        return name.partition(" LETTER ")[2].lower().replace("lamda", "lambda") or "?"
    # This makes 2 of ², and o of ō.
    return unicodedata.normalize("NFKD", character).encode("ascii", "ignore").decode() or "?"
