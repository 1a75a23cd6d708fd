"""The stream that a host can ask for: samples, each second's maxima, and changes of the state."""

from firmware_bridge import protocol
from firmware_bridge.alert import notes
from firmware_bridge.alert.controls import AlertControls
from firmware_bridge.board import BLOCKS_PER_SECOND
from firmware_bridge.buffers import copy_words, pack_counts, pack_words, zeros
from firmware_bridge.clock import move_stamp
from firmware_bridge.crc import CRC_BYTES
from firmware_bridge.health.report import StateReport
from firmware_bridge.recording.reader import LONGEST_BLOCKS, Stretch
from firmware_bridge.wire.link import Link
from onboard import figures
from onboard.viper import const

TYPE_CHECKING = False
if TYPE_CHECKING:
    from array import array
    from typing import Any

_SAMPLE_BLOCKS = const(4)
_STATE_END = protocol.HEADER_BYTES + 4 * protocol.STATE_WORDS


class Stream:
    name = "line"

    def __init__(
        self,
        link: Link,
        words: "array[int]",
        alert: AlertControls,
        report: StateReport,
    ) -> None:
        self._link, self._words, self._alert = link, words, alert
        self._report = report
        self.sends_samples = self.sends_maxima = False
        #: A change of the state found no room. It is tried again, as it must never be dropped.
        self.due = False
        self._first_words = zeros("i", protocol.STATE_WORDS)
        self._samples = bytearray(_STATE_END + 60 * LONGEST_BLOCKS + CRC_BYTES)
        self._samples_end = self._sample_blocks = 0
        self._maxima = zeros("i", figures.FULL_COUNT)
        self._message = bytearray(_STATE_END + 4 * len(self._maxima) + CRC_BYTES)
        self._sequence = 0

    def ask_stream(self, fields: "dict[str, Any]") -> None:
        self._end_samples()
        self.sends_samples = fields.get("samples") is True
        self.sends_maxima = self.due = fields.get("maxima") is True
        self._alert.path.queue.urgent = True

    def follow(self, stretch: Stretch) -> None:
        if self.sends_samples:
            self._add_samples(stretch)
            stretch.wake_blocks = min(stretch.wake_blocks, _SAMPLE_BLOCKS - self._sample_blocks)
        if self._report.changed:
            self.due, self._report.changed = self.sends_maxima, False
        if self.due:
            self.step()
        if self.sends_maxima and stretch.ends_second:
            self._send_maxima()

    def step(self) -> bool:
        if self._link.has_room(_STATE_END):
            self._send(self._message, protocol.STATE, _pack_state(self._message, self._words))
            self.due = False
        return False

    def _add_samples(self, stretch: Stretch) -> None:
        overfills = self._sample_blocks + stretch.blocks > _SAMPLE_BLOCKS
        if stretch.breaks or stretch.note & notes.LOST or overfills:
            self._end_samples()
        if not stretch.frames or stretch.note & notes.LOST:
            return
        end, self._samples_end = self._samples_end, 0  # An exception must leave a gap that shows.
        if not end:
            copy_words(self._first_words, self._words, protocol.STATE_WORDS)
            move_stamp(self._first_words, -stretch.frames)
            end = _pack_state(self._samples, self._first_words)
        self._samples_end = pack_counts(self._samples, end, stretch.counts, 3 * stretch.frames)
        self._sample_blocks += stretch.blocks
        if self._sample_blocks >= _SAMPLE_BLOCKS:
            self._end_samples()

    def _end_samples(self) -> None:
        end, self._samples_end, self._sample_blocks = self._samples_end, 0, 0
        if end:
            self._send(self._samples, protocol.SAMPLES, end)

    def _send_maxima(self) -> None:
        if self._alert.path.queue.waiting() < BLOCKS_PER_SECOND:  # Or they are a later second's.
            self._alert.read_maxima(figures.LAST_SECOND, self._maxima)
            end = _pack_state(self._message, self._words)
            end = pack_words(self._message, end, self._maxima, len(self._maxima))
            self._send(self._message, protocol.MAXIMA, end)

    def _send(self, packet: bytearray, kind: int, count: int) -> None:
        packet[0] = protocol.VERSION
        packet[1] = kind
        packet[2] = self._sequence & 0xFF
        packet[3] = self._sequence >> 8
        self._sequence = (self._sequence + 1) & 0xFFFF
        self._link.send(packet, count)


def _pack_state(packet: bytearray, words: "array[int]") -> int:
    end: int = pack_words(packet, protocol.HEADER_BYTES, words, protocol.STATE_WORDS)
    return end
