"""Which of a link's symbols the receiver of whole frames reads, and which the loops."""

from modem.frame.layout import CodeChoice, Layout
from modem.phy.modulation.constellations import Signal

# Denser constellations are used where even a weak code leaves too many wrong decisions for a loop.
_DENSEST_TRACKED_BITS = 6


def needs_burst(layout: Layout, choice: CodeChoice, info_bits: int, signal: Signal | None) -> bool:
    """Whether there are pilots, or the code works where a loop fed by decisions fails.

    Two streams need the slicer. Our equaliser can wait for the frames that the loops got wrong,
    but a user's must get them all, and so must one that is told of echoes. With perfect CSI a
    decoder gets each symbol's noise, which no loop gives.
    """
    if signal is None or signal.other or not info_bits:
        return False
    if layout.pilot_spacing:
        return True
    if holds_packet(layout) and ("equaliser" in layout.plugins or layout.is_told_of_echoes):
        return True
    if layout.truth and choice.corrects:
        return True
    code = choice.sized(info_bits)
    is_dense = signal.wanted.bits > _DENSEST_TRACKED_BITS
    return code.outlasts_decisions or (choice.corrects and is_dense)


def holds_packet(layout: Layout) -> bool:
    """Whether one sender's slots do, or a checked part of it. That CRC serves every code."""
    return bool(layout.fresh) or layout.packet_bits in (layout.payload_bits, layout.direct_bits)


def can_reread(layout: Layout, signal: Signal) -> bool:
    """Whether the frames that the loops got wrong can be told, and read again."""
    return holds_packet(layout) and not signal.other


def has_equaliser(layout: Layout) -> bool:
    """Only a receiver that reads whole frames has one."""
    bits = layout.payload_bits * layout.decodes, layout.payload_bits, layout.direct_bits
    return layout.is_read_whole or any(
        signal
        and count
        and (can_reread(layout, signal) or needs_burst(layout, code, count, signal))
        for code, count, signal in zip(layout.codes, bits, layout.signals, strict=True)
    )
