"""A relay's rule that a user wrote: from the soft symbols of the source's burst to those sent."""

import contextlib
from collections.abc import Iterator

import numpy as np

from modem.arrays import Samples
from modem.errors import InputError
from modem.phy.modulation.constellations import Constellation
from modem.phy.soft_symbols import SoftSymbols
from modem.plugins.plugin import Plugin, projection
from modem.plugins.symbols import for_user, probe_inputs


class UserRelay(Plugin):
    kind = "relay"
    extras = ("priors",)

    def forward(self, heard: SoftSymbols, constellation: Constellation) -> Samples | None:
        """At unit mean power. None if all are zero: the relay then sits the frame out."""
        points = np.array(constellation.points)
        result = self.called(*for_user(heard), points, priors=np.array(constellation.chances))
        sent = self.finite(result, heard.values.shape, "one symbol to send for each that it heard")
        if not (largest := np.abs(sent).max()):
            return None
        sent = sent / largest  # so that no square overflows
        return np.asarray(sent / np.sqrt(np.mean(np.abs(sent) ** 2)), np.complex64)

    def probe(self) -> Iterator[float]:
        for symbols, constellation in probe_inputs():
            with contextlib.suppress(InputError):
                sent = self.forward(symbols, constellation)
                yield 0.0 if sent is None else projection(sent.view(np.float32))
