"""The recorder on a TCP port, and ports that vanish."""

import socket
from itertools import islice

import pytest
import serial

from simulator import PortServer, SimulatorError, VirtualRecorder
from tests.support.simulated import ask


@pytest.fixture
def recorder():
    with VirtualRecorder() as recorder:
        yield recorder


def connect(server):
    return serial.serial_for_url(server.port, 115_200, timeout=30)


def address(server):
    return "127.0.0.1", int(server.port.removeprefix("socket://127.0.0.1:"))


def test_a_second_client_is_hung_up_on_and_the_next_after_the_first_is_served(recorder):
    with PortServer(recorder, listen=0).start() as server:
        for _ in range(20):
            socket.create_connection(address(server)).close()
        with connect(server) as first:
            assert ask(first, "hello")
            with socket.create_connection(address(server), timeout=30) as second:
                assert second.recv(1) == b""
            assert ask(first, "hello")
            with pytest.raises(SimulatorError, match="sent_bytes"):
                server.all_read()
        assert server.sent_bytes is None


def test_a_port_in_use_is_refused_and_leaves_no_link(recorder, tmp_path):
    with (
        PortServer(recorder, listen=0) as server,
        pytest.raises(SimulatorError, match="0 picks a free one"),
    ):
        PortServer(recorder, link=tmp_path / "port", listen=address(server)[1])
    assert not list(tmp_path.iterdir())


def test_time_can_wait_for_the_first_request(recorder):
    with PortServer(recorder, listen=0) as server:
        rounds = server.paced(10_000, wait_for_client=True)
        with socket.create_connection(address(server)) as client:
            list(islice(rounds, 5))
            assert recorder.time_s == 0
            client.sendall(b"~")
            list(islice(rounds, 5))
            assert recorder.time_s > 0


@pytest.mark.parametrize("duration_s", [0, 2])
@pytest.mark.parametrize("over_tcp", [False, True])
def test_the_port_vanishes_and_returns_while_the_recorder_runs_on(
    recorder, tmp_path, over_tcp, duration_s
):
    place = {"listen": 0} if over_tcp else {"link": tmp_path / "port"}
    with PortServer(recorder, **place).start() as server:
        with connect(server) as port:
            assert ask(port, "hello")
            recorder.inject("disconnect", duration_s=duration_s)
            server.advance(1)
            with pytest.raises(serial.SerialException):
                port.read(1)
        if duration_s:
            with pytest.raises(serial.SerialException, match=r"refused|No such file"):
                connect(server)
        server.advance(2)
        with connect(server) as port:
            assert ask(port, "clock.read")["boot"] == 1


def test_a_virtual_port_fails_until_it_is_opened_again(recorder):
    port = recorder.open_port()
    recorder.inject("disconnect", duration_s=1)
    recorder.advance(2)
    with pytest.raises(serial.SerialException, match="disconnected"):
        port.read(1)
    assert ask(recorder.open_port(), "hello")
