"""Sample streams over ZeroMQ: raw complex64, and an empty message at the end."""

import contextlib
import fcntl
import os
import socket
import termios
import threading
import time
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Self

import numpy as np
import zmq
from zmq.utils.monitor import recv_monitor_message

from modem.arrays import Samples
from modem.errors import InputError, LinkError
from modem.io.endpoints import Endpoint
from modem.io.tags import header_length

MAX_MESSAGE_BYTES = 64 << 20
# ZeroMQ drops a peer that passes its own limit, and gives no reason. So that one lies higher.
_SOCKET_LIMIT_BYTES = 512 << 20
_QUEUED_MESSAGES = 4
_POLL_MS = 100
_NOTICE_SECONDS = 2.0
_GATHER_SAMPLES = 1 << 16


class Stopped(Exception):
    """The node was asked to stop."""


@dataclass
class Control:
    """What the person or the program that runs a node wants while it waits."""

    notify: Callable[[str], None] = lambda message: None
    stop: threading.Event = field(default_factory=threading.Event)
    peer_timeout: float | None = None  # for a first sample, or for a receiver to appear
    idle_timeout: float | None = None  # for the next sample


class _Stream:
    """A socket that knows whether it has a peer."""

    def __init__(self, kind: int, end: Endpoint, control: Control, options: dict[int, int]) -> None:
        self._control = control
        self._context = zmq.Context()
        self._socket = self._context.socket(kind)
        self._socket.linger = 0
        self._socket.hwm = _QUEUED_MESSAGES
        self._socket.ipv6 = "[" in end.address
        for option, value in options.items():
            self._socket.setsockopt(option, value)
        events = zmq.EVENT_CONNECTED | zmq.EVENT_ACCEPTED | zmq.EVENT_DISCONNECTED
        self._monitor = self._socket.get_monitor_socket(events)
        self._peers: set[int] = set()  # their file descriptors
        self._departures = 0
        try:
            (self._socket.bind if end.bind else self._socket.connect)(end.address)
        except zmq.ZMQError as error:
            self.close()
            verb, reason = "listen on" if end.bind else "connect to", zmq.strerror(error.errno or 0)
            if error.errno == zmq.EADDRINUSE:
                reason = "the address is already in use. Stop what holds it, or choose another port"
            raise InputError(f"cannot {verb} {end.address}: {reason}") from None
        self.address = self._socket.last_endpoint.decode() if end.bind else end.address  # type: ignore[union-attr]

    def _has_peer(self) -> bool:
        while self._monitor.poll(0):
            event = recv_monitor_message(self._monitor)
            left = event["event"] == zmq.EVENT_DISCONNECTED
            (self._peers.discard if left else self._peers.add)(int(event["value"]))
            self._departures += left
        return bool(self._peers)

    def _check_stop(self) -> None:
        if self._control.stop.is_set():
            raise Stopped

    def close(self) -> None:
        self._context.destroy(linger=0)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()


class Sender(_Stream):
    """Loses nothing: it waits for its first receiver, and for a slow one. With PUB too."""

    _draining = False

    def __init__(self, end: Endpoint, control: Control) -> None:
        options: dict[int, int] = {zmq.SNDTIMEO: _POLL_MS, zmq.IMMEDIATE: 1}
        if end.publish:
            options[zmq.XPUB_NODROP] = 1
        super().__init__(zmq.XPUB if end.publish else zmq.PUSH, end, control, options)
        self._subscribed = not end.publish

    def send(self, block: Samples) -> None:
        if block.size:
            self._send(block.data)

    def _send(self, message: bytes | memoryview) -> None:
        alone_since, told = time.monotonic(), False
        while True:
            self._check_stop()
            if self._subscribed:
                with contextlib.suppress(zmq.Again):
                    self._socket.send(message, copy=False)
                    return
            elif self._socket.poll(_POLL_MS):
                self._subscribed = self._socket.recv()[:1] == b"\x01"
            if self._has_peer() and self._subscribed:
                alone_since = time.monotonic()
            waited, limit = time.monotonic() - alone_since, self._control.peer_timeout
            if limit and waited > limit:
                raise LinkError(f"no receiver came to {self.address} in {limit:g} s")
            if waited > _NOTICE_SECONDS and not told:
                self._control.notify(f"waiting for a receiver at {self.address}")
                told = True

    def mark_end(self) -> None:
        self._send(b"")

    def drain(self) -> None:
        """Close, and wait until all that is queued has left."""
        # A receiver whose queue is full drops what it hasn't read when a Unix socket hangs up.
        # So a second descriptor holds the connection open until the system has passed it all on.
        hangs_up = self._has_peer() and self.address.startswith("ipc://")
        with contextlib.ExitStack() as stack:
            held = [
                stack.enter_context(socket.socket(fileno=os.dup(fd)))
                for fd in self._peers
                if hangs_up
            ]
            self._socket.disable_monitor()
            self._monitor.close(linger=0)
            self._socket.close(linger=-1)
            self._draining = True
            closing = threading.Thread(target=self._context.term, daemon=True)
            closing.start()
            while closing.is_alive() or any(map(_has_unread_bytes, held)):
                self._check_stop()
                time.sleep(0.005)

    def close(self) -> None:
        if not self._draining:
            super().close()


def _has_unread_bytes(connection: socket.socket) -> bool:
    try:
        return any(fcntl.ioctl(connection, termios.TIOCOUTQ, bytes(4)))
    except OSError:
        return False


class Tap(_Stream):
    """A copy of a stream for displays. It drops what a subscriber can't take, and never waits."""

    def __init__(self, end: Endpoint) -> None:
        super().__init__(zmq.PUB, end, Control(), {})

    def send(self, block: Samples) -> None:
        if block.size:
            self._socket.send(block.data, zmq.DONTWAIT, copy=False)


class Receiver(_Stream):
    """After the stream ends, `timed_out` tells whether it was by silence and not by its mark."""

    def __init__(self, end: Endpoint, control: Control) -> None:
        kind = zmq.SUB if end.publish else zmq.PULL
        super().__init__(kind, end, control, {zmq.MAXMSGSIZE: _SOCKET_LIMIT_BYTES})
        if end.publish:
            self._socket.subscribe(b"")
        self.idle_timeout = control.idle_timeout
        self.started: float | None = None
        self.timed_out = self._ended = False
        self._fault: InputError | None = None

    def receive(self) -> Samples | None:
        """The next samples, or None at the end. Small messages that have queued up are joined."""
        if self._fault:
            raise self._fault
        if self._ended or not self._wait():
            return None
        self.started = self.started or time.perf_counter()
        parts: list[Samples] = []
        gathered = 0
        while not (self._ended or self._fault) and gathered < _GATHER_SAMPLES:
            if parts and not self._socket.poll(0):
                break
            parts.append(self._next_message())
            gathered += parts[-1].size + 1
        return parts[0] if len(parts) == 1 else np.concatenate(parts)

    def _next_message(self) -> Samples:
        # With a key, PUB sends that as a part of its own before the samples.
        message = self._socket.recv_multipart(copy=False)[-1].buffer
        self._ended = not len(message)
        try:
            return decode_message(message, self.address)
        except InputError as error:  # raised once the samples before it are safe
            self._fault = error
            return np.zeros(0, np.complex64)

    def _wait(self) -> bool:
        since, told = time.monotonic(), ""
        while True:
            self._check_stop()
            if self._socket.poll(_POLL_MS):
                return True
            waited = time.monotonic() - since
            limit = self.idle_timeout if self.started else self._control.peer_timeout
            if limit and waited > limit:
                if not self.started:
                    raise LinkError(
                        f"no samples came from {self.address} in {limit:g} s: {self._why()}"
                    )
                self.timed_out = self._ended = True
                return False
            if waited > _NOTICE_SECONDS and (why := self._why()) != told:
                self._control.notify(f"waiting for samples from {self.address}: {why}")
                told = why

    def _why(self) -> str:
        if self._has_peer():
            return "a peer is connected, and silent"
        if self._departures and self.started:
            return "the peer went away, and may be started again"
        if self._departures:
            return (
                "the peer went away. It stopped, mixes PUSH/PULL with PUB/SUB, or sent a message "
                f"far larger than the limit of {MAX_MESSAGE_BYTES >> 20} MiB"
            )
        return "no peer is there yet"


def decode_message(message: memoryview, sender: str) -> Samples:
    """The samples in a message, with or without GNU Radio's tag header."""
    if len(message) > MAX_MESSAGE_BYTES:
        raise InputError(
            f"a message of {len(message):,} bytes from {sender} is too large: "
            f"the limit is {MAX_MESSAGE_BYTES >> 20} MiB"
        )
    samples = message[header_length(message) :]
    if len(samples) % 8:
        raise InputError(
            f"a message of {len(message):,} bytes from {sender} is no whole number of samples: "
            "the wire is complex64, a multiple of 8 bytes"
        )
    return np.require(np.frombuffer(samples, np.complex64), requirements=["A", "W"])
