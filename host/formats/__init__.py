"""Reading and writing records; docs/record-formats.md describes each format."""

from host.formats.common.codes import check_codes
from host.formats.common.source import read_text
from host.formats.exchange.stationxml import inventory
from host.formats.reading import group, read
from host.formats.text.csv_writer import write_table
from host.formats.text.plain import read_displacement
from host.formats.writing import FORMATS, write, written_paths

__all__ = [
    "FORMATS",
    "check_codes",
    "group",
    "inventory",
    "read",
    "read_displacement",
    "read_text",
    "write",
    "write_table",
    "written_paths",
]
