"""Publishing to a broker. Alerts and events wait in the state file until it acknowledges them."""

import asyncio
import hashlib
import json
import socket
import ssl
from collections.abc import Callable
from contextlib import suppress
from typing import Any

from paho.mqtt.client import Client
from paho.mqtt.enums import CallbackAPIVersion

from host.errors import BadInput
from host.service.problems import Problems, cause, log
from host.service.settings import MqttSettings, Settings
from host.service.state_file import StateFile
from host.service.times import as_text, now_us

MOST_WAITING = 5000
_KEEPALIVE_S = 10
_RETRY_S = (0.25, 5.0)
_OFFLINE_ACK_S = 2.0


def _tls_context(settings: MqttSettings) -> ssl.SSLContext:
    key = "ca_file"
    try:
        context = ssl.create_default_context(cafile=settings.ca_file)
        if settings.cert_file:
            key = "cert_file or key_file"
            context.load_cert_chain(settings.cert_file, settings.key_file, password="")
    except OSError as error:
        reason = "it is not in PEM form" if isinstance(error, ssl.SSLError) else cause(error)
        raise BadInput(f"mqtt.{key} cannot be used: {reason}") from error
    return context


class Publisher:
    """Each connection gets a new client, so that only the state file decides what is sent again."""

    def __init__(
        self, site: Settings, stored: StateFile, problems: Problems, on_connect: Callable[[], None]
    ) -> None:
        assert site.mqtt
        self._settings = settings = site.mqtt
        self._stored = stored
        self._problems = problems
        self._on_connect = on_connect
        self._tls = _tls_context(settings) if settings.tls else None
        place = f"{socket.gethostname()} {site.archive.path.absolute()}".encode(errors="replace")
        self._client_id = settings.client_id or "yure" + hashlib.sha256(place).hexdigest()[:16]
        self._loop = asyncio.get_running_loop()
        #: Set only while the broker has accepted it.
        self._client: Client | None = None
        self._unacknowledged: dict[int, dict[str, Any]] = {}

    def describe(self) -> dict[str, Any]:
        return {"connected": self._client is not None, "waiting": len(self._stored.waiting)}

    def publish(self, topic: str, document: dict[str, Any], *, retain: bool = False) -> None:
        """Send it if the broker is there.

        At QoS 0, or these would fill the queue in which a broker keeps an absent client's alerts.
        """
        if self._client:
            self._send(self._client, topic, document, retain=retain)

    def deliver(self, topic: str, document: dict[str, Any]) -> None:
        """Send it at least once, however long that takes."""
        waiting = self._stored.waiting
        message = {"topic": topic, "document": document}
        waiting.append(message)
        self._hand_over(message)
        if len(waiting) > MOST_WAITING:
            # An event can still be found in the archive, so those go first.
            events = (each for each in waiting if each["topic"].endswith("/event"))
            waiting.remove(next(events, waiting[0]))
            self._problems.report("mqtt_overflow", "too many messages wait; the oldest are lost")
        self._stored.changed()

    def _hand_over(self, message: dict[str, Any]) -> None:
        if self._client:
            number = self._send(self._client, message["topic"], message["document"], qos=1)
            self._unacknowledged[number] = message

    def _send(self, client: Client, topic: str, document: dict[str, Any], **options: Any) -> int:
        return client.publish(
            f"{self._settings.prefix}/{topic}", json.dumps(document), **options
        ).mid

    def _acknowledged(self, client: Client, number: int) -> None:
        if client is self._client and (message := self._unacknowledged.pop(number, None)):
            with suppress(ValueError):
                self._stored.waiting.remove(message)
            self._stored.changed()

    async def run(self) -> None:
        settings, retry_s = self._settings, _RETRY_S[0]
        while True:
            began_s = self._loop.time()
            reason = await self._connection()
            if settings.port == (1883 if settings.tls else 8883):
                reason += f"; that port is usually {'without' if settings.tls else 'for'} TLS"
            self._problems.report(
                "mqtt", f"no MQTT broker at {settings.host} port {settings.port}: {reason}"
            )
            lasted = self._loop.time() - began_s > _RETRY_S[1]
            retry_s = _RETRY_S[0] if lasted else min(2 * retry_s, _RETRY_S[1])
            await asyncio.sleep(retry_s)

    def _new_client(self, news: "asyncio.Queue[str | None]") -> Client:
        """`news` gets None when the broker accepts it, and the reason when that is over."""
        settings = self._settings
        client = Client(CallbackAPIVersion.VERSION2, self._client_id, reconnect_on_failure=False)
        if self._tls:
            client.tls_set_context(self._tls)
        if settings.username:
            client.username_pw_set(settings.username, settings.password)
        will = json.dumps({"online": False, "utc": None, "problems": []})
        client.will_set(f"{settings.prefix}/service", will, qos=1, retain=True)

        def tell(call: Callable[..., None], *arguments: Any) -> None:
            with suppress(RuntimeError):  # The loop has closed.
                self._loop.call_soon_threadsafe(call, *arguments)

        def on_connect(_: Client, __: Any, flags: Any, code: Any, properties: Any) -> None:
            tell(news.put_nowait, f"it refused us ({code})" if code.is_failure else None)

        def on_socket_open(_: Client, __: Any, peer: Any) -> None:
            # Or an alert would wait for the acknowledgement of the maxima before it.
            peer.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)

        client.on_connect = on_connect
        client.on_socket_open = on_socket_open
        client.on_disconnect = lambda *_: tell(news.put_nowait, "the connection ended")
        client.on_publish = lambda _, __, number, *rest: tell(self._acknowledged, client, number)
        return client

    async def _connection(self) -> str:
        """Publish for as long as one connection lasts, and tell why it ended."""
        settings = self._settings
        news: asyncio.Queue[str | None] = asyncio.Queue()
        client = self._new_client(news)
        try:
            await asyncio.to_thread(client.connect, settings.host, settings.port, _KEEPALIVE_S)
        except (OSError, UnicodeError) as error:
            return cause(error)
        client.loop_start()
        try:
            while (reason := await news.get()) is None:
                self._connected(client)
            return reason
        except asyncio.CancelledError:
            await self._go_offline()
            raise
        finally:
            self._client = None
            client.disconnect()

    def _connected(self, client: Client) -> None:
        self._client = client
        self._unacknowledged = {}
        self._problems.clear("mqtt")
        self._problems.clear("mqtt_overflow")
        log.info("mqtt: connected; %d messages waited", len(self._stored.waiting))
        for message in self._stored.waiting:
            self._hand_over(message)
        self._on_connect()

    async def _go_offline(self) -> None:
        """A clean end discards the will, so its message is sent by hand."""
        offline: dict[str, Any] = {"online": False, "utc": as_text(now_us()), "problems": []}
        if self._client:
            number = self._send(self._client, "service", offline, qos=1, retain=True)
            self._unacknowledged[number] = offline
            deadline_s = self._loop.time() + _OFFLINE_ACK_S
            while number in self._unacknowledged and self._loop.time() < deadline_s:
                await asyncio.sleep(0.01)
