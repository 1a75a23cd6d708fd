"""Putting a host program on the emulated board's clock, so that a busy computer changes nothing.

Whenever the program waits, the board runs; while the program computes, time stands still. This
module needs only pyserial, so that another release of yure can use it too.
"""

import math
import select
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any
from unittest import mock

from serial.serialutil import Timeout


@contextmanager
def waiting_on(now_s: Callable[[], float], step: Callable[[float], object]) -> Iterator[None]:
    """`step(until_s)` lets time pass, until then at the latest."""
    real_select = select.select

    def board_select(read: Any, write: Any, error: Any, timeout_s: float | None = None) -> Any:
        until_s = math.inf if timeout_s is None else now_s() + timeout_s
        while not any(ready := real_select(read, write, error, 0)) and now_s() < until_s:
            step(until_s)
        return ready

    with (
        mock.patch.object(select, "select", board_select),
        mock.patch.object(time, "sleep", lambda seconds: board_select([], [], [], seconds)),
        mock.patch.object(time, "monotonic", now_s),
        mock.patch.object(Timeout, "TIME", staticmethod(now_s)),
    ):
        yield
