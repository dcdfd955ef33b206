"""Bytes to samples, and the channel and the relay that they pass."""

import tempfile
from collections.abc import Callable
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from modem.api import load_scenario
from modem.api.setup import OwnPlugins, ScenarioLike, Setup
from modem.arguments import bytes_of, samples_of
from modem.arrays import Bits, Indices, Samples
from modem.blocks.frame import Frame, delays_of, normalised, slots_of
from modem.blocks.sent import SentFrame
from modem.errors import InputError, suggestion
from modem.nodes import channels
from modem.phy.channel.path import TruePath
from modem.phy.taps.model import BLOCK
from modem.plugins.channel import user_channels
from modem.receiver.listener import pulse_of, symbol_energies
from modem.runtime.job import Job
from modem.scenario.model import HOPS
from modem.schemes import scheme_of, scheme_with
from modem.transfer.messages import packets_of


class Source:
    """`process` gives the frames that the bytes so far fill, and `flush` ends the transmission.

    `frames` lists each frame that was sent. Clear it now and then, in a stream with no end.

    >>> source = Source("default")
    >>> source.frame_bytes, source.frame_samples
    (253, 8184)
    >>> source.process(bytes(600)).size // source.frame_samples
    2
    """

    def __init__(
        self, scenario: ScenarioLike = "default", *, plugins: OwnPlugins | None = None
    ) -> None:
        setup = Setup(scenario, plugins=plugins)
        self._scenario = setup.link(in_process=True)  # a source has no use for CSI
        scheme = scheme_with(self._scenario, setup.plugins)
        self._layout = scheme.layout
        self._source = scheme.source()
        if self._layout.ideal and self._layout.direct_bits and self._layout.payload_bits:
            raise InputError(
                'direct.interference = "ideal" has no one array of samples: use "real"'
            )
        self.frame_bytes = self._layout.user_bytes
        self.frame_samples = self._layout.frame_samples
        self.frames: list[SentFrame] = []
        self._last_packet = np.packbits(self._source.filler[0])
        self._held = bytearray()
        self._frames = 0
        self._ended = False
        self._silence = channels.lead_in_samples(self._scenario)

    def process(self, data: bytes) -> Samples:
        """The last packet waits, for its end mark. With repair, all of them do."""
        self._check_open()
        self._held += bytes_of(data, "the data")
        whole = max(len(self._held) - 1, 0) // self.frame_bytes * self.frame_bytes
        count = 0 if self._scenario.transfer.repair else whole
        packets = packets_of(self._layout, bytes(self._held[:count]), self._frames, last=False)
        del self._held[:count]
        return self._send(packets)

    def flush(self) -> Samples:
        self._check_open()
        self._ended = True
        if self._scenario.transfer.repair:
            with tempfile.TemporaryDirectory() as folder:
                Path(folder, "sent").write_bytes(self._held)
                message = Job(self._scenario, send=Path(folder, "sent")).message
                assert message
                packets = message.packets_at(np.arange(message.frames))
        else:
            packets = packets_of(self._layout, bytes(self._held), self._frames, last=True)
        tail = np.zeros(channels.tail_samples(self._scenario), np.complex64)
        samples = np.concatenate((self._send(packets), self._source.flush().to_relay, tail))
        if self._layout.lag_frames:
            self._list(np.packbits(self._source.filler[0]))
        return samples

    def _check_open(self) -> None:
        if self._ended:
            raise InputError("this transmission has been flushed: make a new Source for the next")

    def _send(self, packets: Bits) -> Samples:
        silence = np.zeros(self._silence, np.complex64)
        self._silence = 0
        for packet in packets:
            self._list(packet)
        return np.concatenate((silence, self._source.process(packets).to_relay))

    def _list(self, packet: Bits) -> None:
        """Note the frame in which that packet goes to the relay."""
        layout = self._layout
        start = channels.lead_in_samples(self._scenario) + self._frames * layout.frame_samples
        number = self._frames - layout.lag_frames
        sequence = number if number >= 0 else None
        leaving = self._last_packet if layout.lag_frames else packet
        self.frames.append(SentFrame(start, sequence, layout, self._source, packet, leaving))
        self._last_packet = packet
        self._frames += 1


def transmit(
    data: bytes, scenario: ScenarioLike = "default", *, plugins: OwnPlugins | None = None
) -> Samples:
    """All that the source sends for these bytes, as complex64.

    >>> transmit(b"hello").dtype
    dtype('complex64')
    """
    source = Source(scenario, plugins=plugins)
    return np.concatenate((source.process(data), source.flush()))


class Channel:
    """A hop's path loss, noise and impairments, behind the user's own `channel` if there is one.

    >>> quiet = Channel("default", "source_relay").process(np.zeros(100_000))
    >>> round(float(np.mean(abs(quiet.reshape(-1, 4).mean(axis=1)) ** 2)), 1)  # a symbol's noise
    1.0
    """

    def __init__(
        self, scenario: ScenarioLike, hop: str, channel: Callable[..., object] | str | None = None
    ) -> None:
        if not isinstance(hop, str) or hop not in HOPS:
            raise InputError(
                f"the hop is {' or '.join(HOPS)}, not {hop!r}.{suggestion(str(hop), HOPS)}"
            )
        loaded = load_scenario(scenario)
        own = user_channels(None if channel is None else {hop: channel})
        layout = scheme_of(loaded).layout
        self._channel = channels.ChannelNode(loaded, layout, hop, own)
        self._truth = None
        if not own:
            self._truth = TruePath(channels.propagation(loaded, layout, hop), pulse_of(layout))
        self._step = BLOCK * layout.samples_per_symbol
        self._last = range(0)  # the samples of the last block that it gave
        self._last_taps: tuple[Indices, Samples] | None = None

    @property
    def taps(self) -> Samples:
        """The hop's true channel over the last block that it gave, laid out as a `Frame`'s."""
        return normalised(self._true_taps()[1])

    @property
    def tap_delays(self) -> Indices:
        """Of each of `taps`, in symbols after the strongest."""
        return delays_of(*self._true_taps())

    def _true_taps(self) -> tuple[Indices, Samples]:
        if self._truth is None:
            raise InputError("only your own channel knows its taps: this Channel was given one")
        if self._last_taps is None:
            columns = max(round(len(self._last) / self._step), 1)
            middles = self._last.start + min(self._step, len(self._last)) * (
                np.arange(columns) + 0.5
            )
            lags, response = self._truth.response()
            taps = (self._truth.rays(self._truth.departure(middles)) @ response).T
            is_flat = lags.size == 1 and np.all(taps == taps[0, 0])
            self._last_taps = lags, taps[:, :1] if is_flat else taps
        return self._last_taps

    def process(self, block: ArrayLike, direct: ArrayLike | None = None) -> Samples:
        """With a direct link, the second hop also takes the source's samples, as `direct`."""
        if (direct is not None) != (self._channel.inputs > 1):
            raise InputError(
                "the destination hears the source too: pass its samples as direct="
                if direct is None
                else "direct= is for the second hop of a link with a direct path"
            )
        if direct is None:
            out = self._channel.process(samples_of(block))
        else:
            first = self._channel.process(samples_of(direct, "direct"), 1)
            out = np.concatenate((first, self._channel.process(samples_of(block))))
        if out.size:
            self._last = range(self._last.stop, self._last.stop + out.size)
            self._last_taps = None
        return out


class Relay:
    """`process` gives as many samples as it takes.

    `last_frame` is the latest that it finished. Where it senses, a slot whose energy in that frame
    is above `threshold` was taken to be the source's.

    >>> relay = Relay("default")
    >>> sent = relay.process(Channel("default", "source_relay").process(transmit(b"hello")))
    >>> len(relay.last_frame.word)
    300
    """

    def __init__(
        self, scenario: ScenarioLike = "default", *, plugins: OwnPlugins | None = None
    ) -> None:
        setup = Setup(scenario, plugins=plugins)
        scheme = scheme_with(setup.link(), setup.plugins)
        self._layout = scheme.layout
        self._relay = scheme.relay()
        self.last_frame: Frame | None = None
        self.threshold: float | None = None

    def process(self, block: ArrayLike) -> Samples:
        samples = samples_of(block)
        step = max(self._layout.frame_samples, 1 << 16)
        parts = [self._step(samples[at : at + step]) for at in range(0, samples.size, step)]
        return np.concatenate([samples[:0], *parts])

    def _step(self, block: Samples) -> Samples:
        relay = self._relay
        layout = self._layout
        out = relay.process(block)
        done = relay.finished
        signal = layout.signals.source_at_relay
        if signal and len(done.starts):
            start = int(done.starts[-1])
            noise = done.noise[-1] * done.gain[-1] ** 2
            heard = symbol_energies(relay.input.window, start, layout, relay.dc)
            word, energies = slots_of(layout, done.words[-1], heard / noise, relay.sensed_symbols)
            symbols = relay.heard_symbols.copy()
            snr_db = float(-10 * np.log10(done.noise[-1]))
            equalised = relay.equalised
            if equalised and equalised.taps:
                snr_db = float(10 * np.log10(equalised.snr))
            self.last_frame = Frame(
                start, word, energies, symbols, snr_db, None, None, None, signal, equalised
            )
            self.threshold = relay.threshold and float(relay.threshold / noise)
        return out
