"""Reading and writing records; docs/record-formats.md describes each format."""

from host.formats.common.codes import check_codes
from host.formats.common.source import read_text
from host.formats.exchange.obspy_stream import from_obspy
from host.formats.exchange.stationxml import inventory
from host.formats.reading import group, read
from host.formats.text.csv_writer import write_table
from host.formats.text.plain import read_displacement
from host.formats.toml import read_toml
from host.formats.writing import FORMATS, write, written_paths

__all__ = [
    "FORMATS",
    "check_codes",
    "from_obspy",
    "group",
    "inventory",
    "read",
    "read_displacement",
    "read_text",
    "read_toml",
    "write",
    "write_table",
    "written_paths",
]
