"""The conventional link's three nodes. The relay has the whole burst before it sends."""

import numpy as np

from modem.arrays import Bits, Indices
from modem.frame.layout import Layout
from modem.frame.slot_map import slots_of
from modem.jit import kernel
from modem.nodes.forwarding import (
    Forwarder,
    ForwardingRelay,
    decodes_bursts,
    hear_slot,
    send_preamble,
    send_slot,
)
from modem.nodes.rehearsal import rehearse
from modem.nodes.relay import IN_FRAME, Block, begin_frame, end_frame, go_deaf, stay_deaf
from modem.nodes.slots import Progress, Rows, SlotDestination, is_unsure, receive_slots
from modem.nodes.source import Emission, SourceNode
from modem.phy.buffer import Window, has_arrived, until
from modem.receiver.detect import FrameSearch, next_frame
from modem.receiver.flat import search_frequency
from modem.receiver.listener import Listener, needs_frequency, sample_of
from modem.schemes.conventional.layout import NO_WORD


class BurstSource(SourceNode):
    def _frames(self, entering: Bits, leaving: Bits) -> Emission:
        payload = self.relayed_bits(entering, self.words(leaving))
        times = np.full((len(entering), 1), self._layout.preamble_symbols)
        return self._send(times, payload, entering)


class BurstRelay(ForwardingRelay):
    def __init__(self, layout: Layout) -> None:
        ahead_symbols = layout.frame_symbols - layout.one_symbols
        super().__init__(layout, ahead_symbols, tracks=not decodes_bursts(layout))
        self._incoming = slots_of(layout, "source", NO_WORD)
        self._starts = int(self._incoming.starts[0]), int(layout.slot_starts(NO_WORD, "relay")[0])

    def _walk(self, block: Block) -> None:
        paused = False
        while deadline := _relay_bursts(
            block, *self._starts, self._listener, self._forwarder, paused
        ):
            self._search_frequency(until(block.heard, deadline))
            paused = True

    def warm_up(self) -> None:
        super().warm_up()
        if self._listener.tracks and self._layout.first_code.corrects:
            self._search_frequency(rehearse(self._layout, [self._listener]))

    def _search_frequency(self, window: Window) -> None:
        search_frequency(window, self._incoming, self._listener, self._signal)


@kernel
def _relay_bursts(
    block: Block,
    source_start: int,
    relay_start: int,
    listener: Listener,
    forwarder: Forwarder,
    paused: bool,
) -> int:
    """Relay bursts until the samples run out, and return 0.

    At a burst whose frequency must be searched for, it pauses and returns that burst's deadline.
    """
    end = source_start + forwarder.held.symbols.shape[2]
    stay_deaf(block, listener)
    while block.state.stage == IN_FRAME or begin_frame(block, listener):
        deadline = sample_of(listener, end + listener.pulse.span_symbols)
        if not has_arrived(block.heard, deadline):
            break
        if not paused and needs_frequency(listener, end):
            return deadline
        paused = False
        hear_slot(block, deadline, source_start, 0, listener, forwarder.held)
        send_preamble(block, listener, forwarder)
        send_slot(block, relay_start, 0, listener, forwarder)
        go_deaf(block, deadline, sample_of(listener, 0) + listener.preamble.period, listener)
        end_frame(block, listener, forwarder.held.bits[0, 0, :0])
    return 0


class BurstDestination(SlotDestination):
    def __init__(self, layout: Layout) -> None:
        super().__init__(layout)
        self._starts = layout.slot_starts(NO_WORD, "source"), layout.slot_starts(NO_WORD, "relay")

    def _fill(self, rows: Rows, first: int, paused: bool) -> Progress:
        return _receive_bursts(self.input.window, *self._starts, self._search, rows, first, paused)


@kernel
def _receive_bursts(
    window: Window,
    source_start: Indices,
    relay_start: Indices,
    search: FrameSearch,
    rows: Rows,
    frame: int,
    paused: bool,
) -> Progress:
    relay_end = relay_start[0] + rows.relayed.symbols.shape[1]
    source_end = source_start[0] + rows.direct.symbols.shape[1]
    while frame < rows.starts.size and (paused or next_frame(window, search)):
        relayed = is_unsure(search.lead, rows.relayed, relay_end)
        direct = is_unsure(search.source, rows.direct, source_end)
        if not paused and (relayed or direct):
            return Progress(frame, relayed, direct)
        paused = False
        receive_slots(window, relay_start, search.lead, rows.relayed, frame)
        receive_slots(window, source_start, search.source, rows.direct, frame)
        rows.starts[frame] = search.lead.sync.timing.origin
        frame += 1
    return Progress(frame, False, False)
