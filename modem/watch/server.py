"""Serving the page and its state. The link advances only while a page asks for it."""

import contextlib
import functools
import json
import secrets
import threading
from collections.abc import Iterator, Mapping
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from importlib import resources
from typing import Any
from urllib.parse import parse_qsl, urlsplit

import zmq

import modem
from modem.arrays import Samples
from modem.errors import InputError
from modem.io.endpoints import LOOPBACK, endpoint
from modem.io.streams import decode_message
from modem.measure.adapt import choose
from modem.measure.choice.trials import Trials
from modem.system import MAY_REUSE_ADDRESS
from modem.watch import captions
from modem.watch.showing import Showing
from modem.watch.views import Simulation, State, Tapped

_FILES = {
    "/": ("page.html", "text/html"),
    "/page.js": ("page.js", "text/javascript"),
    "/pictures.js": ("pictures.js", "text/javascript"),
}
_POLICY = "default-src 'none'; script-src 'self'; connect-src 'self'; style-src 'unsafe-inline'; "
_TAPPED_SAMPLES = 1 << 20  # at one look
_MOST_TABS = 32  # beyond that, the one that has not asked for longest loses its counts


class Watch:
    """`scenarios` is the page's menu, by name. With a `tap`, the first is that node's.

    Unless `kept` is None, each link is adapted to its SNR, but for those keys of the first one.
    """

    def __init__(
        self,
        scenarios: Mapping[str, "modem.Scenario"],
        tap: str | None,
        kept: list[str] | None = None,
    ) -> None:
        self._kept = kept
        self._scenarios = scenarios
        self._lock = threading.Lock()
        self._adapting = threading.Lock()
        self._tabs: dict[str, tuple[tuple[str, float | None], Showing]] = {}  # what each shows
        self._run = secrets.token_hex(8)  # by which a page knows a server that was started anew
        self._tapped = None
        self._context = zmq.Context()
        if tap:
            self._address = endpoint(tap, bind=False).address
            self._socket = self._context.socket(zmq.SUB)
            self._socket.hwm = 8
            self._socket.ipv6 = "[" in self._address
            self._socket.subscribe(b"")
            self._socket.connect(self._address)
            node = next(iter(scenarios.values()))
            self._tapped = Showing(lambda _: Tapped(node, self._arrived))

    def menu(self) -> State:
        listed = [{"name": name, **captions.slider(s)} for name, s in self._scenarios.items()]
        tap = self._address if self._tapped else None
        return {"scenarios": listed, "tap": tap, "run": self._run}

    def state(self, name: str, snr_db: str | None, tab: str = "") -> State:
        return (self._tapped or self._showing(name, snr_db, tab)).state()

    def _showing(self, name: str, snr_db: str | None, tab: str) -> Showing:
        """Tabs that ask for the same link share it, and it lasts while any of them shows it."""
        if name not in self._scenarios:
            raise InputError("that scenario is not on the menu")
        try:
            level = None if snr_db is None else float(snr_db)
        except ValueError:
            raise InputError("the SNR must be a number") from None
        with self._lock:
            running = dict(self._tabs.values())
            showing = running.get((name, level))
            showing = showing or Showing(functools.partial(self._simulation, name, level))
            others = [entry for entry in self._tabs.items() if entry[0] != tab][1 - _MOST_TABS :]
            self._tabs = dict(others) | {tab: ((name, level), showing)}
        return showing

    def _simulation(self, name: str, snr_db: float | None, showing: Showing) -> Simulation:
        scenario = modem.load_scenario(self._scenarios[name], snr_db=snr_db)
        if self._kept is None:
            return Simulation(scenario)
        kept = self._kept if name == next(iter(self._scenarios)) else []
        return Simulation(scenario, lambda link: self._adapted(link, kept, showing))

    def _adapted(
        self, link: "modem.Scenario", kept: list[str], showing: Showing
    ) -> "modem.Scenario":
        """One link at a time. One that the slider has left behind is given up."""

        def go_on(frames: int) -> None:
            if showing not in dict(self._tabs.values()).values():
                raise modem.LinkError("no tab waits for this link any more")
            showing.doing = (
                f"Choosing modulations and rates for the {link.frame.scheme} link: "
                f"{frames} trial frames so far."
            )

        go_on(0)
        with self._adapting:
            go_on(0)
            choice = choose(link, kept, Trials(on_lap=go_on))
        showing.notes += [f"The {link.frame.scheme} link: {note}." for note in choice.notes()]
        return modem.load_scenario(link, choice.settings)

    def _arrived(self) -> list[Samples]:
        blocks: list[Samples] = []
        while sum(map(len, blocks)) < _TAPPED_SAMPLES and self._socket.poll(0):
            blocks.append(decode_message(self._socket.recv(copy=False).buffer, self._address))
        return blocks

    def close(self) -> None:
        self._context.destroy(linger=0)


class _PageServer(ThreadingHTTPServer):
    allow_reuse_address = MAY_REUSE_ADDRESS


@contextlib.contextmanager
def serving(watch: Watch, port: int) -> Iterator[ThreadingHTTPServer]:
    """A server that is bound, and not yet running. Port 0 takes a free one."""

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self) -> None:
            url = urlsplit(self.path)
            query = dict(parse_qsl(url.query))
            # Another site's page can reach loopback under its own name, or from its own origin.
            foreign = self.headers.get("Sec-Fetch-Site", "none") not in ("none", "same-origin")
            if self.headers.get("Host") not in hosts or (foreign and url.path != "/"):
                self._send(403, {"error": "this page answers only to its own address"})
            elif url.path in _FILES:
                name, kind = _FILES[url.path]
                self._send(200, resources.files("modem.watch").joinpath(name).read_bytes(), kind)
            elif url.path == "/menu":
                self._send(200, watch.menu())
            elif url.path != "/state":
                self._send(404, {"error": "no such page"})
            else:
                try:
                    asked = query.get("scenario", ""), query.get("snr"), query.get("tab", "")
                    self._send(200, watch.state(*asked))
                except (InputError, modem.LinkError) as error:
                    self._send(400, {"error": str(error)})

        def _send(self, status: int, body: bytes | State, kind: str = "application/json") -> None:
            data = body if isinstance(body, bytes) else json.dumps(body).encode()
            with contextlib.suppress(ConnectionError):
                self.send_response(status)
                self.send_header("Content-Type", f"{kind}; charset=utf-8")
                self.send_header("Content-Security-Policy", _POLICY + "frame-ancestors 'none'")
                self.send_header("X-Content-Type-Options", "nosniff")
                self.send_header("Cache-Control", "no-store")
                self.end_headers()
                self.wfile.write(data)

        def log_message(self, *arguments: Any) -> None:
            pass

    with contextlib.closing(watch):
        try:
            server = _PageServer((LOOPBACK, port), Handler)
        except OSError as error:
            raise InputError(
                f"cannot listen on port {port}: {error.strerror}. Try --port"
            ) from None
        ports = [f":{server.server_port}"] + [""] * (server.server_port == 80)
        hosts = {name + ending for name in (LOOPBACK, "localhost") for ending in ports}
        with server:
            yield server
