"""Putting numbers in place of `protocol.FRAME` and the like before compiling. CPython only.

MicroPython folds a module's own constants, but looks up another's at each use, which takes some
500 instructions. Lines stay where they are, so a traceback's file and line are still right.
"""

import ast

from firmware_bridge import protocol
from firmware_bridge.alert import notes
from firmware_bridge.storage import layout
from onboard import figures

#: The modules of numbers. No firmware may use their names for anything else.
TABLES = {"protocol": protocol, "layout": layout, "notes": notes, "figures": figures}
_FOR_TYPES = "\nTYPE_CHECKING = False\nif TYPE_CHECKING:\n"


def imported_figures(nodes: list[ast.AST]) -> set[str]:
    """The names taken from `onboard.figures`, which kernels use bare. None may be bound again."""
    return {
        alias.name
        for node in nodes
        if isinstance(node, ast.ImportFrom) and node.module == "onboard.figures"
        for alias in node.names
        if not alias.asname
    }


def fold(source: str) -> str:
    """Raises SyntaxError."""
    nodes = list(ast.walk(ast.parse(source)))
    imported = imported_figures(nodes)
    found = []
    for node in nodes:
        match node:
            case ast.Name(name, ast.Load()) if name in imported:
                value = getattr(figures, name)
                found.append((node.lineno - 1, node.col_offset, node.end_col_offset, value))
            case ast.Attribute(ast.Name(table), name, ast.Load()) if table in TABLES:
                value = getattr(TABLES[table], name, None)
                if type(value) is int and node.lineno == node.end_lineno:
                    found.append((node.lineno - 1, node.col_offset, node.end_col_offset, value))
    if source.count("TYPE_CHECKING") == 2:  # The compiler then leaves the block out: 5 KB in all.
        source = source.replace(_FOR_TYPES, "\n\nif False:\n")
    lines = source.encode().split(b"\n")  # Columns count bytes.
    for row, start, end, value in sorted(found, reverse=True):
        lines[row] = lines[row][:start] + b"(%d)" % value + lines[row][end:]
    return b"\n".join(lines).decode()
