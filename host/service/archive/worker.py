"""The process that does heavy work, one job at a time.

It runs at a lower priority and only while there are jobs, so it delays no alert and its memory
is given back. A job is a line of JSON on its input, and the answer a line on its output.
"""

import asyncio
import itertools
import json
import os
import sys
from contextlib import suppress
from typing import Any

_IDLE_S = 3.0
_LONGEST_JOB_S = 1800.0
_MOST_ANSWER_BYTES = 1 << 24
_ONE_THREAD = dict.fromkeys(("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "NUMBA_NUM_THREADS"), "1")


class JobFailed(Exception):
    """`is_passing` if the cause may go away, as a full disk does."""

    def __init__(self, message: str, is_passing: bool) -> None:
        super().__init__(message)
        self.is_passing = is_passing


class ReportWorker:
    def __init__(self) -> None:
        self._jobs: asyncio.PriorityQueue[tuple[bool, int, bytes, asyncio.Future[Any]]]
        self._jobs = asyncio.PriorityQueue()
        self._order = itertools.count()
        self._process: asyncio.subprocess.Process | None = None

    async def do(self, job: str, *, can_wait: bool = False, **arguments: Any) -> Any:
        """Run a function of `jobs.py`. Raises JobFailed."""
        answer = asyncio.get_running_loop().create_future()
        line = json.dumps([job, arguments]).encode() + b"\n"
        self._jobs.put_nowait((can_wait, next(self._order), line, answer))
        outcome = await answer
        if "error" in outcome:
            raise JobFailed(outcome["error"], outcome["is_passing"])
        return outcome["result"]

    async def run(self) -> None:
        try:
            while True:
                try:
                    async with asyncio.timeout(_IDLE_S if self._process else None):
                        *_, line, answer = await self._jobs.get()
                except TimeoutError:
                    await self._end_process()
                    continue
                outcome = await self._exchange(line)
                if not answer.done():
                    answer.set_result(outcome)
        finally:
            await self._end_process()

    async def _exchange(self, line: bytes) -> dict[str, Any]:
        try:
            self._process = process = self._process or await asyncio.create_subprocess_exec(
                *(sys.executable, "-P", "-m", "host.service.archive.jobs"),
                stdin=asyncio.subprocess.PIPE,
                stdout=asyncio.subprocess.PIPE,
                limit=_MOST_ANSWER_BYTES,
                env=os.environ | _ONE_THREAD,
                process_group=0,  # Ctrl-C is for the service, which ends it in its turn.
            )
            assert process.stdin and process.stdout
            process.stdin.write(line)
            async with asyncio.timeout(_LONGEST_JOB_S):
                return dict(json.loads(await process.stdout.readline()))
        except (OSError, ValueError):
            await self._end_process()
            return {"error": "the worker process died, perhaps short of memory", "is_passing": True}

    async def _end_process(self) -> None:
        """Every file that it writes appears whole or not at all, so it can simply be killed."""
        process, self._process = self._process, None
        if process:
            with suppress(ProcessLookupError):
                process.kill()
            await process.wait()
