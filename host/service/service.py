"""The parts of the service, started and stopped in order."""

import asyncio
import fcntl
import resource
import signal
from collections.abc import Callable, Coroutine, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import AsyncExitStack, contextmanager, suppress
from importlib.metadata import version
from pathlib import Path
from typing import Any

from host.driver.port import PortBusy
from host.errors import BadInput
from host.service.archive.codes import note_run, stationxml_path
from host.service.archive.continuous import Archive
from host.service.archive.events import EventArchive
from host.service.archive.packing import Source
from host.service.archive.worker import JobFailed, ReportWorker
from host.service.problems import Problems, cause
from host.service.publish.mqtt import Publisher
from host.service.publish.seedlink.server import SeedlinkServer
from host.service.recorders.monitor import Monitor
from host.service.recorders.supervisor import Supervisor
from host.service.settings import Settings
from host.service.state_file import StateFile
from host.service.times import as_text, now_us, wait_for
from host.service.web.server import WebServer

_TICK_S = 0.5
_TICKS_A_HEALTH = 20
_STATIONXML_RETRY_S = 60.0


def run(settings: Settings, on_ready: Callable[[dict[str, Any]], None]) -> None:
    """Serve until SIGTERM or SIGINT. Raises BadInput if the service cannot start."""

    async def main() -> None:
        await Service(settings).run(on_ready)

    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    with suppress(ValueError, OSError):
        resource.setrlimit(resource.RLIMIT_NOFILE, (max(soft, min(hard, 8192)), hard))
    with _locked(settings.archive.path):
        asyncio.run(main())


@contextmanager
def _locked(archive: Path) -> Iterator[None]:
    try:
        (archive / "state").mkdir(parents=True, exist_ok=True)
        lock = (archive / "state" / "lock").open("a")
    except OSError as error:
        raise BadInput(f"{archive}: cannot be used as the archive: {cause(error)}") from error
    with lock:
        try:
            fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise BadInput(f"{archive}: another `yure serve` is using this archive") from None
        for scratch in archive.glob("state/.*.part.*"):  # Left by a kill.
            scratch.unlink()
        yield


class Service:
    def __init__(self, settings: Settings) -> None:
        self.settings = settings
        self._loop = asyncio.get_running_loop()
        self._loop.set_default_executor(ThreadPoolExecutor(16 + 2 * len(settings.recorders)))
        self._ended: asyncio.Future[None] = self._loop.create_future()
        self._tasks: set[asyncio.Task[None]] = set()
        self._facts = {"version": version("yure"), "started_utc": as_text(now_us())}
        self._problems = problems = Problems("service")
        self._announced: list[dict[str, str]] = []
        self._epochs_changed = asyncio.Event()
        path = settings.archive.path
        self.stored = stored = StateFile(path / "state" / "service.json", problems)
        for gone in stored.recorders.keys() - {each.id for each in settings.recorders}:
            del stored.recorders[gone]
        mqtt = Publisher(settings, stored, problems, self._greet) if settings.mqtt else None
        self._mqtt = mqtt
        self._archive = Archive(settings, problems, self._note_run)
        self._worker = ReportWorker()
        self.events = EventArchive(
            settings.archive, self._worker, problems, self._tell, self._spawn
        )
        self.monitors = {
            each.id: Monitor(each, stored, self._archive, mqtt) for each in settings.recorders
        }
        self._seedlink = SeedlinkServer(settings, self._archive)
        self._web = WebServer(settings, stored, self.monitors, self.events, self.describe)

    def _spawn(self, job: Coroutine[Any, Any, None]) -> "asyncio.Task[None]":
        """If it fails the service ends, for its supervisor to start again whole."""

        def on_done(task: "asyncio.Task[None]") -> None:
            self._tasks.discard(task)
            if not task.cancelled() and (error := task.exception()) and not self._ended.done():
                self._ended.set_exception(error)

        task = asyncio.create_task(job)
        self._tasks.add(task)
        task.add_done_callback(on_done)
        return task

    def _stop(self) -> None:
        if not self._ended.done():
            self._ended.set_result(None)

    async def run(self, on_ready: Callable[[dict[str, Any]], None]) -> None:
        settings, monitors = self.settings, self.monitors.values()
        for number in (signal.SIGTERM, signal.SIGINT):
            self._loop.add_signal_handler(number, self._stop)
        async with AsyncExitStack() as stack:
            if settings.http.enabled:
                await self._web.start()
                stack.push_async_callback(self._web.close)
            if settings.seedlink.enabled:
                await self._seedlink.start()
                stack.callback(self._seedlink.close)
            supervisors = [Supervisor(each, settings.clock, self.events) for each in monitors]
            links = [self._spawn(supervisor.run()) for supervisor in supervisors]
            stack.push_async_callback(self._shut_down, links)
            _check_first_tries([await supervisor.first_try for supervisor in supervisors])
            self._start_parts()
            on_ready(
                {
                    "http": f"http://{self._web.address}/" if settings.http.enabled else None,
                    "seedlink": self._seedlink.address if settings.seedlink.enabled else None,
                    "archive": str(settings.archive.path),
                    "recorders": {each.id: each.port for each in settings.recorders},
                }
            )
            await self._ended

    def _start_parts(self) -> None:
        streams = (s for saved in self.stored.recorders.values() for s in saved.get("streams", ()))
        self._spawn(self._archive.run({stream.rsplit(".", 2)[0] for stream in streams}))
        for job in (self.stored.run, self._archive.expire, self._worker.run, self.events.run):
            self._spawn(job())
        self._spawn(self._write_stationxml())
        self._spawn(self._tick())
        if self._mqtt:
            self._spawn(self._mqtt.run())

    async def _shut_down(self, links: "list[asyncio.Task[None]]") -> None:
        await _cancel(links)
        for monitor in self.monitors.values():
            monitor.lose_link(None)
        await self._archive.close()
        await _cancel(list(self._tasks))
        await self.stored.save()

    def describe(self) -> dict[str, Any]:
        return {
            "name": self.settings.name,
            **self._facts,
            "utc": as_text(now_us()),
            "problems": self._problems.describe(),
            "archive": self._archive.describe(),
            "seedlink": self._seedlink.describe() if self.settings.seedlink.enabled else None,
            "mqtt": self._mqtt and self._mqtt.describe(),
            "recorders": [monitor.overview() for monitor in self.monitors.values()],
        }

    async def _tick(self) -> None:
        ticks = 0
        while True:
            await asyncio.sleep(_TICK_S)
            ticks += 1
            for place, monitor in enumerate(self.monitors.values()):
                monitor.tick()
                if self._mqtt and (ticks + place) % _TICKS_A_HEALTH == 2:
                    monitor.announce(anyway=True)
                    self._mqtt.publish(f"{monitor.id}/health", monitor.health())
            if self._announced != self._problems.describe():
                self._announce()

    def _announce(self) -> None:
        self._announced = self._problems.describe()
        if self._mqtt:
            document = {"online": True, "utc": as_text(now_us()), "problems": self._announced}
            self._mqtt.publish("service", document, retain=True)

    def _greet(self) -> None:
        """The states go first, so that no old one is ever retained beside `online`."""
        for monitor in self.monitors.values():
            monitor.announce(anyway=True)
        self._announce()

    def _tell(self, event: dict[str, Any]) -> None:
        if self._mqtt:
            self._mqtt.deliver(f"{event['recorder']}/event", event)

    def _note_run(self, recorder_id: str, source: Source, start_us: int) -> None:
        changed = note_run(self.stored, recorder_id, source, start_us)
        if not stationxml_path(self.settings.archive.path, source.station_id).exists():
            changed.add(source.station_id)
        if changed:
            self.stored.outdated += changed
            self.stored.changed()
            self._epochs_changed.set()

    async def _write_stationxml(self) -> None:
        stored = self.stored
        while True:
            try:
                while stored.outdated:
                    epochs = stored.epochs[stored.outdated[0]]
                    monitor = self.monitors.get(epochs[-1]["recorder"])
                    await self._worker.do(
                        "stationxml",
                        path=str(stationxml_path(self.settings.archive.path, stored.outdated[0])),
                        epochs=epochs,
                        name=monitor.name if monitor else "",
                    )
                    del stored.outdated[0]
                    stored.changed()
                self._problems.clear("stationxml")
            except JobFailed as error:
                stored.outdated[:] = sorted(set(stored.outdated))
                self._problems.report("stationxml", f"StationXML cannot be written: {error}")
            await wait_for(self._epochs_changed, _STATIONXML_RETRY_S)


def _check_first_tries(failures: list[Any]) -> None:
    """A missing port may yet come, and a busy one must not cost the others their service."""
    are_all_busy = all(isinstance(failure, PortBusy) for failure in failures)
    for failure in failures:
        if are_all_busy or isinstance(failure, BadInput):
            raise BadInput(str(failure))


async def _cancel(tasks: "list[asyncio.Task[None]]") -> None:
    for task in tasks:
        task.cancel()
    await asyncio.gather(*tasks, return_exceptions=True)
