"""The first release's names for what is in `packets`."""

from firmware_bridge.client.packets import (
    Junk,
    Packet as Frame,
    PacketReader as FrameReader,
    crc32,
    seal,
)

__all__ = ["Frame", "FrameReader", "Junk", "crc32", "seal"]
