"""The button, and the inputs for reset and test that a controller drives. Each acts on closing."""

from firmware_bridge.alert import notes
from firmware_bridge.board import INPUT_BUTTON, INPUT_RESET, INPUT_TEST
from firmware_bridge.commands.alerting import AlertCommands
from firmware_bridge.health.selftest import SelfTest
from firmware_bridge.protocol import Refusal
from firmware_bridge.recording.reader import Stretch
from firmware_bridge.storage.log import Log
from firmware_bridge.storage.state import State
from onboard.viper import const

#: An input counts once it has been closed for 100 ms.
_CLOSED_BLOCKS = const(2)
#: The button, held from power-up for 10 s, removes the lock.
_UNLOCK_BLOCKS = const(200)
_INPUTS = (INPUT_BUTTON, INPUT_RESET, INPUT_TEST)


class Inputs:
    name = "inputs"

    def __init__(self, commands: AlertCommands, selftest: SelfTest, state: State, log: Log) -> None:
        self._commands, self._selftest, self._state, self._log = commands, selftest, state, log
        self._closed_blocks = [0, 0, 0]
        #: One that is closed from power-up may be jammed, and does nothing until it has opened.
        self._closed = self._closed_from_start = INPUT_BUTTON | INPUT_RESET | INPUT_TEST

    def follow(self, stretch: Stretch) -> None:
        closed = stretch.note >> notes.INPUTS_SHIFT & 7
        if not stretch.frames or not closed | self._closed:
            return
        self._closed = closed
        self._closed_from_start &= closed
        for n in range(3):
            if not closed & _INPUTS[n]:
                self._closed_blocks[n] = 0
            elif self._closed_blocks[n] < _UNLOCK_BLOCKS:
                self._count(n, stretch)

    def _count(self, n: int, stretch: Stretch) -> None:
        before = self._closed_blocks[n]
        self._closed_blocks[n] += stretch.blocks
        if self._closed_from_start & _INPUTS[n]:
            if _INPUTS[n] == INPUT_BUTTON and self._closed_blocks[n] >= _UNLOCK_BLOCKS:
                self._unlock()
        elif self._closed_blocks[n] < _CLOSED_BLOCKS:
            stretch.wake_blocks = 1
        elif before < _CLOSED_BLOCKS:
            self._act(_INPUTS[n])

    def _unlock(self) -> None:
        if self._state.key:
            self._state.key, self._state.unsaved = "", True
            self._log.note("lock", locked=False, by="button")

    def _act(self, closed: int) -> None:
        try:
            if closed == INPUT_TEST:
                self._selftest.start("input")
            else:
                self._commands.acknowledge("button" if closed == INPUT_BUTTON else "input")
        except Refusal:  # The relay that stays, or the pulse that does not come, is the answer.
            if closed == INPUT_TEST:
                self._log.note("selftest", outcome="refused", failed=0, by="input")
