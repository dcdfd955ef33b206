"""A demapper or a detector that a user wrote. Both turn one frame's soft symbols into LLRs.

The first frame's are set against our own, to catch the mistakes of convention that would
otherwise only show as a link that loses everything.
"""

import contextlib
import functools
import logging
from collections.abc import Callable, Iterator
from typing import Any, ClassVar

import numpy as np

from modem.arrays import Doubles, Reals
from modem.errors import InputError
from modem.notes import Kind, Note
from modem.phy.modulation.constellations import Constellation
from modem.phy.soft_symbols import SoftSymbols
from modem.plugins.plugin import Plugin, Plugins, projection
from modem.plugins.symbols import for_user, probe_inputs

_SUREST = 1e6  # an LLR. Infinite ones are taken as this
_LEAST_EVIDENCE = 16.0  # sure LLRs of each sign, or their worth in unsure ones, before a verdict
_ALIKE = 0.8  # an agreement, from -1 to 1. Unrelated LLRs have 0
_PROBE_SHAPED = Constellation("16qam", entropy=3.5)

BLANK_LLRS = Kind(
    "the {kind} {name} returned only {values}, which tell the receiver nothing. An LLR is {meaning}"
)


class _UserLlrs(Plugin):
    extras = ("priors",)
    meaning: ClassVar[str]  # of an LLR
    form: ClassVar[str]  # of the array

    def llrs(
        self, symbols: SoftSymbols, constellation: Constellation, ours: Callable[[], Reals]
    ) -> Reals:
        """For one frame, in a flat array as `ours` gives. An erased symbol's are 0."""
        llr = self._call(symbols, constellation)
        self._see(llr[np.isfinite(symbols.noise)])
        if constellation not in self._vetted:
            soft_signs = np.tanh(ours().reshape(llr.shape) / 2, dtype=float)
            if min(side.sum() for side in _sides(soft_signs)) >= _LEAST_EVIDENCE:
                self._vet(llr, soft_signs)
                self._vetted.add(constellation)
        return llr.astype(np.float32).ravel()

    def notes(self) -> list[Note]:
        """On the frames that it has been given so far."""
        if len(self._values) != 1:
            return []
        (value,) = self._values
        return [self._blank(f"LLRs of {value:g}" if value else "zeros")]

    @functools.cached_property
    def record(self) -> dict[str, Any]:
        """A sweep's frames go to the workers' copies, so here the probe must tell."""
        record = super().record
        if record["probe"] and not any(record["probe"]):
            logging.getLogger("modem").warning(str(self._blank("zeros for a test input")))
        return record

    def probe(self) -> Iterator[float]:
        """Its LLRs for a spiral of symbols, with each constellation that it can take."""
        for symbols, constellation in probe_inputs([_PROBE_SHAPED] * bool(self.asks_for)):
            with contextlib.suppress(InputError):
                yield projection(np.arcsinh(self._call(symbols, constellation)))

    @classmethod
    def shape(cls, symbols: int, bits: int) -> tuple[int, ...]:
        return (symbols,)

    @functools.cached_property
    def _vetted(self) -> set[Constellation]:
        return set()

    @functools.cached_property
    def _values(self) -> set[float]:
        """Some of those that it has returned: two or more, unless there was only one."""
        return set()

    def _see(self, llr: Doubles) -> None:
        if len(self._values) < 2 and llr.size:
            self._values.update((float(llr.min()), float(llr.max())))

    def _blank(self, values: str) -> Note:
        return BLANK_LLRS(kind=self.kind, name=self.name, values=values, meaning=self.meaning)

    def _call(self, symbols: SoftSymbols, constellation: Constellation) -> Doubles:
        values, noise = for_user(symbols)
        points = np.array(constellation.points)
        result = self.called(values, noise, points, priors=np.array(constellation.chances))
        shape = self.shape(values.size, constellation.bits)
        llr = self.checked(result, shape, f"real LLRs, {self.form}", "iuf")
        llr = np.clip(llr.astype(float), -_SUREST, _SUREST)
        llr[np.isinf(symbols.noise)] = 0
        return llr

    def _vet(self, llr: Doubles, soft_signs: Doubles) -> None:
        if _agreement(llr, soft_signs) < -_ALIKE:
            raise InputError(
                f"the {self.kind} {self.name} has its sign convention the wrong way round: its "
                f"LLRs are against nearly all that the symbols show. An LLR is {self.meaning}"
            )
        if llr.min() >= 0 and llr.max() <= 1 and abs(_agreement(llr - 0.5, soft_signs)) > _ALIKE:
            raise InputError(
                f"the {self.kind} {self.name} returned only values from 0 to 1, as decisions or "
                f"probabilities are. It must return LLRs: {self.meaning}"
            )


def llr_notes(plugins: Plugins) -> list[Note]:
    """What the frames so far have shown of the demapper and the detector."""
    own = (plugin for plugin in plugins.values() if isinstance(plugin, _UserLlrs))
    return [note for plugin in own for note in plugin.notes()]


def without_priors(plugins: Plugins) -> list[str]:
    """The kinds of those that can't serve a shaped hop, since they don't ask for its priors."""
    own = (plugin for plugin in plugins.values() if isinstance(plugin, _UserLlrs))
    return [plugin.kind for plugin in own if "priors" not in plugin.asks_for]


def _agreement(llr: Doubles, soft_signs: Doubles) -> float:
    """1 if the signs are all ours, and -1 if none is. Each counts as much as ours is sure.

    Our two signs weigh the same, so LLRs that lean one way throughout get 0.
    """
    positive, negative = (np.average(np.sign(llr), weights=side) for side in _sides(soft_signs))
    return float(positive - negative) / 2


def _sides(soft_signs: Doubles) -> tuple[Doubles, Doubles]:
    return np.maximum(soft_signs, 0), np.maximum(-soft_signs, 0)


class UserDemapper(_UserLlrs):
    kind = "demapper"
    meaning = "log P(0)/P(1), so a positive one stands for a 0"
    form = "a row for each symbol and a column for each of its bits"

    @classmethod
    def shape(cls, symbols: int, bits: int) -> tuple[int, ...]:
        return symbols, bits

    def _vet(self, llr: Doubles, soft_signs: Doubles) -> None:
        super()._vet(llr, soft_signs)
        if _agreement(llr, soft_signs) < _ALIKE < _agreement(llr[:, ::-1], soft_signs):
            raise InputError(
                f"the demapper {self.name} has each symbol's bits in the reverse order. A point's "
                "index is its label, and the first column is for the highest bit"
            )


class UserDetector(_UserLlrs):
    kind = "detector"
    meaning = "log p(R sends) / p(R doesn't), so a positive one stands for the relay's symbol"
    form = "one for each symbol"
