"""The conventional link's relay that forwards a whole burst without decoding it."""

import numpy as np

from modem.arrays import Samples
from modem.frame.layout import Layout
from modem.frame.plugin_use import relay_rule
from modem.frame.slot_map import burst_map
from modem.phy.buffer import Window
from modem.phy.modulation.demapping import demap
from modem.receiver.equalise import equalise
from modem.receiver.hypotheses import Request
from modem.receiver.receiver import Receiver
from modem.schemes.conventional.layout import NO_WORD
from modem.schemes.conventional.whole_bursts import WholeBurstRelay, mapped


class EqualisingRelay(WholeBurstRelay):
    """It regenerates, amplifies or has a user's rule, and trusts the likeliest channel."""

    def __init__(self, layout: Layout) -> None:
        super().__init__(layout)
        self._receiver = Receiver(layout, {"source": self._listener})
        self._map = burst_map(layout, "source", self._signal, NO_WORD)
        self._rule = relay_rule(layout)

    def _forward(self, window: Window, origin: int) -> Samples | None:
        observation = self._receiver.observe(window, self._map)
        hypothesis = self._receiver.likeliest(Request(observation, "source"))
        if hypothesis is None:
            return None
        equalised = equalise(observation, hypothesis)["source"]
        self._keep(equalised)
        symbols = equalised.symbols
        if self._rule:
            return self._rule.forward(symbols, self._signal.wanted)
        if self._layout.forwarding == "amplify":  # each symbol with its noise has unit power
            return np.asarray(symbols.values / np.sqrt(1 + symbols.noise))
        count = self._layout.forward_symbols
        bits = np.asarray(demap(symbols, self._signal, limit=1) < 0, np.uint8)
        return mapped(np.pad(bits, (0, self._alphabet.bits)), self._alphabet, count)
