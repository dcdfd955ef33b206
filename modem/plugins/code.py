"""An error-correcting code that a user wrote.

The user's function is called with the sizes k and n, and returns `encode` and `decode`. Those map
bits (frames, k) to bits (frames, n), and LLRs (frames, n) back to bits (frames, k).
"""

import contextlib
import functools
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from modem.arrays import Bits, Flags, Reals
from modem.errors import InputError
from modem.phy.fec.code import Code, as_frames
from modem.plugins.plugin import Plugin, projection

_CLEAN_LLR = 8.0
_TRIAL_FRAMES = 2
# Of the bits of a codeword with no noise. A learnt decoder may miss a few, and a guess misses half.
_MOST_WRONG = 0.25
_PROBE_BITS = 240
_PROBE_RATES = ("1/2", "1/3", "2/3", "3/4", "1")  # a code may have only one of them
_PROBE_NOISES = (0.5, 0.7, 1.0)  # deviations, against an amplitude of 1
Size = tuple[str, int]  # a rate, and k


@dataclass(frozen=True)
class UserCode(Plugin):
    kind = "code"
    probed_sizes: tuple[Size, ...] = tuple((rate, _PROBE_BITS) for rate in _PROBE_RATES)

    @functools.cached_property
    def _made(self) -> dict[tuple[int, int], "_Sized"]:
        return {}

    def sized(self, sizes: Code) -> Code:
        """The user's code with the sizes of that one. It is made and tried out only once."""
        key = sizes.info_bits, sizes.coded_bits
        if key not in self._made:
            code = _Sized(self, sizes.rate, sizes.info_bits)
            code.try_out()
            self._made[key] = code
        return self._made[key]

    @functools.cached_property
    def repeats(self) -> bool:
        """Whether it gives the same codes when it is called again, as another node calls it."""
        for code in self._made.values():
            again = _Sized(self, code.rate, code.info_bits)
            bits = _trial_bits(code.info_bits)
            if not np.array_equal(again.encode(bits), code.encode(bits)):
                return False
        return True

    def probe(self) -> Iterator[float]:
        """Its codewords, and what it decodes them to in noise."""
        for rate, info_bits in self.probed_sizes:
            with contextlib.suppress(InputError):
                code = _Sized(self, rate, info_bits)
                signs = 1.0 - 2.0 * code.encode(_trial_bits(info_bits))
                yield projection(signs)
                noise = np.random.RandomState(0).standard_normal(signs.shape)
                for sigma in _PROBE_NOISES:
                    llr = 2 * (signs + sigma * noise) / sigma**2
                    yield projection(code.decode(llr.astype(np.float32)))

    def probe_at(self, sizes: Iterable[Size]) -> None:
        """Add its responses at those sizes to its record.

        A code may take only one size, or read another table for each.
        """
        responses = self.record.setdefault("probes_by_size", {})
        for rate, info_bits in sizes:
            if (name := f"{rate} {info_bits}") not in responses:
                responses[name] = self._at(rate, info_bits).record["probe"]

    def has_response_of(self, record: Mapping[str, Any]) -> bool:
        """At each size that the record has, too. Its own record gains those sizes."""
        try:
            stored = dict(record.get("probes_by_size", {}))
            sizes = [(rate, int(info_bits)) for rate, info_bits in map(str.split, stored)]
            self.probe_at(sizes)
        except (TypeError, ValueError, ZeroDivisionError):  # the record is damaged
            return False
        return super().has_response_of(record) and all(
            self._at(*size).has_response_of({"probe": response})
            for size, response in zip(sizes, stored.values(), strict=True)
        )

    @functools.cached_property
    def _at(self) -> Callable[[str, int], "UserCode"]:
        """The same code, probed at just that rate and k."""
        return functools.cache(lambda *size: replace(self, probed_sizes=(size,)))


def _trial_bits(count: int) -> Bits:
    """`RandomState`, since its numbers never change with numpy's version."""
    return np.random.RandomState(0).randint(0, 2, (_TRIAL_FRAMES, count)).astype(np.uint8)


class _Sized(Code):
    def __init__(self, plugin: UserCode, rate: str, info_bits: int) -> None:
        super().__init__(rate, info_bits)
        self._plugin = plugin
        self._called = f"the code {plugin.name}, for k = {info_bits} and n = {self.coded_bits},"
        with plugin.blamed(f" for k = {info_bits} and n = {self.coded_bits}"):
            made = plugin.make(info_bits, self.coded_bits)
        if not (isinstance(made, tuple | list) and len(made) == 2 and all(map(callable, made))):
            raise InputError(
                f"{self._called} returned {type(made).__name__}. It must return two functions: "
                "encode, decode"
            )
        self._functions = {"encode": made[0], "decode": made[1]}

    def try_out(self) -> None:
        """Refuse a code that can't read its own codewords where there is no noise."""
        bits = _trial_bits(self.info_bits)
        llr = np.asarray(_CLEAN_LLR * (1.0 - 2.0 * self.encode(bits)), np.float32)
        wrong = np.mean(self.decode(llr) != bits)
        if wrong <= _MOST_WRONG:
            return
        if np.mean(self.decode(-llr) != bits) <= _MOST_WRONG:
            raise InputError(
                f"{self._called} has its sign convention the wrong way round: it decodes only once "
                "the LLRs are negated. An LLR is log P(0)/P(1), so a positive one stands for a 0"
            )
        raise InputError(
            f"{self._called} gets {wrong:.0%} of the bits wrong from its own codewords, with no "
            "noise. decode must undo encode. It is given LLRs, log P(0)/P(1), and not bits"
        )

    def decode(self, llr: Reals) -> Bits:
        llr = as_frames(llr, np.float32, self.coded_bits, "LLRs")
        return self._call("decode", llr.astype(float), self.info_bits)

    def _encode(self, bits: Bits) -> Bits:
        return self._call("encode", bits.astype(int), self.coded_bits)

    def _decode(self, llr: Reals) -> tuple[Bits, Flags]:
        bits = self.decode(llr)
        return bits, _is_borne_out(self._encode(bits), llr)

    def _call(self, function: str, rows: np.ndarray, width: int) -> Bits:
        """With ordinary integers or floats, so that the user's 1 - 2 * bits doesn't wrap round."""
        shape = len(rows), width
        if not len(rows):
            return np.zeros(shape, np.uint8)
        with self._plugin.blamed(f" in {function}"):
            result: Any = self._functions[function](rows)
        who = f"{function} of {self._called}"
        bits = self._plugin.checked(result, shape, "bits, a row for each frame", "biuf", who)
        if (others := bits[(bits != 0) & (bits != 1)]).size:
            raise InputError(f"{who} returned values such as {others[0]:g}. A bit is 0 or 1")
        return np.ascontiguousarray(bits, np.uint8)


def _is_borne_out(codewords: Bits, llr: Reals) -> Flags:
    """Stands in for a decoder's own check, by which a receiver knows to try another carrier.

    With the LLR L of a bit that is taken to have the sign s, the information density is
    ln 2 - ln(1 + exp(-s L)). Over the right codeword it adds up to about what the LLRs promise:
    its mean over s, as L weighs the two. A wrong codeword has parity bits that contradict them,
    and gets under half of that.
    """
    sureness = np.abs(llr)
    if_agrees = np.log(2) - np.logaddexp(0, -sureness)
    promised = if_agrees - sureness * np.exp(-np.logaddexp(0, sureness))
    found = if_agrees - sureness * ((llr < 0) != codewords)
    return np.asarray(found.sum(axis=1) > promised.sum(axis=1) / 2)
