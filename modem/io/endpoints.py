"""ZeroMQ endpoints as users type them."""

import os
import re
import socket
import stat
from dataclasses import dataclass

from modem.errors import InputError
from modem.system import HAS_UNIX_SOCKETS

LOOPBACK = "127.0.0.1"
ANY_FREE_PORT = f"tcp://{LOOPBACK}:*"
IN_USE = "the address is already in use. Stop what holds it, or choose another"
_TCP = re.compile(
    r"(?:tcp://)?(?:(?P<host>[\w.*-]*|\[[0-9a-fA-F:]+\]):)?(?P<port>[0-9]{1,9}|\*)", re.ASCII
)


@dataclass(frozen=True)
class Endpoint:
    """One end of a stream. As in GNU Radio, senders bind and receivers connect unless told."""

    address: str
    bind: bool
    publish: bool = False  # PUB/SUB, in place of PUSH/PULL


def endpoint(text: str, bind: bool, publish: bool = False) -> Endpoint:
    """Read `PORT`, `HOST:PORT`, `tcp://HOST:PORT` or `ipc://PATH`. With no host it is loopback.

    >>> endpoint("5555", bind=True).address
    'tcp://127.0.0.1:5555'
    """
    if text.startswith("ipc://") and len(text) > len("ipc://"):
        if not HAS_UNIX_SOCKETS:
            raise InputError(f"{text}: Windows has no ipc:// endpoints. Give a port")
        return Endpoint(text, bind, publish)
    match = _TCP.fullmatch(text.strip())
    if not match:
        raise InputError(f"{text!r} is not an endpoint: give PORT, tcp://HOST:PORT or ipc://PATH")
    host = match["host"]
    port = match["port"]
    if port != "*" and not 0 < int(port) < 65536:
        raise InputError(f"{text}: a port is a number from 1 to 65535")
    if not bind and "*" in (host, port):
        raise InputError(f"{text}: this end connects, so it needs a host and a port in place of *")
    host = LOOPBACK if host in (None, "", "localhost") else host
    return Endpoint(f"tcp://{host}:{port}", bind, publish)


def check_free(address: str) -> None:
    """ZeroMQ deletes whatever is at an ipc:// path. Only a socket that nobody holds may go."""
    path = address.removeprefix("ipc://")
    if path == address or not os.path.lexists(path):
        return
    if not stat.S_ISSOCK(os.lstat(path).st_mode):
        raise InputError(f"cannot listen on {address}: {path} exists, and would be destroyed")
    with socket.socket(socket.AF_UNIX) as probe:
        probe.setblocking(False)
        try:
            probe.connect(path)
        except (ConnectionRefusedError, FileNotFoundError):
            return
        except OSError:
            pass
    raise InputError(f"cannot listen on {address}: {IN_USE}")
