"""A made-up frame, on which a node loads its kernels before its stream starts."""

from collections.abc import Iterable

import numpy as np

from modem.frame.layout import Layout
from modem.phy.buffer import Window
from modem.receiver.listener import Listener, lock_at_origin


def rehearse(layout: Layout, listeners: Iterable[Listener]) -> Window:
    """A frame of noise, with the listeners' preambles loud in it. They are locked on to it.

    That leaves one frequency likely, so that the noise is decoded only once.
    """
    listeners = list(listeners)
    sps = layout.samples_per_symbol
    margin = 8 * sps + 16
    size = layout.frame_samples + 2 * margin
    samples = np.random.default_rng(0).standard_normal(2 * size, np.float32).view(np.complex64)
    for listener in listeners:
        start = margin + listener.preamble_at * sps
        preamble = np.repeat(listener.preamble.symbols, sps)
        samples[start : start + preamble.size] += 1000 * preamble
    window = Window(samples, -margin, size)
    for listener in listeners:
        lock_at_origin(window, 0, listener)
    return window
