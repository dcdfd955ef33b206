"""Time bits to the frame's slots, and back from how likely each slot is to be the relay's."""

import functools
from typing import NamedTuple

import numpy as np

from modem.arrays import Bits, Reals
from modem.phy.sequences import fixed_bits
from modem.schemes.coded.layout import CodedLayout
from modem.timecode.binomial_table import WeightCode


class Decoded(NamedTuple):
    time_bits: Bits
    slots: Bits
    valid: bool  # the components are ones that a packet can give
    ok: bool  # and the code's checks hold too


class WordCode:
    """In a slot, 1 means that the source sends, and 0 that the relay does."""

    def __init__(self, layout: CodedLayout) -> None:
        word = layout.word
        self._layout = layout
        self._code = word.code
        self._ranked = word.ranked
        self._plain = np.delete(np.arange(word.info_bits), self._ranked)
        self._components = WeightCode(word.component_slots, word.ones)
        self._ranked_bits = word.components * self._components.bits
        # The weight's prior. A bit that is repeated has it shared among its copies.
        log_odds = np.log(word.relay_share / (1 - word.relay_share))
        of_bit = np.zeros(word.info_bits + 1, np.float32)  # the last is for parity
        of_bit[self._ranked] = log_odds / word.copies[self._ranked]
        self.prior = np.pad(of_bit[self._code.carried], (0, layout.word_slots - word.slots))

    @functools.cached_property
    def first(self) -> Bits:
        """The slots of a transmission's first frame, before which there was no packet."""
        return np.asarray(self.encode(fixed_bits("filler", self._layout.time_bits)[None])[0])

    def encode(self, time_bits: Bits) -> Bits:
        """[frame, slot] from [frame, time bit]."""
        frames = len(time_bits)
        ranks = time_bits[:, : self._ranked_bits]
        info = np.empty((frames, self._code.info_bits), np.uint8)
        parts = self._components.encode(ranks.reshape(-1, self._components.bits))
        info[:, self._ranked] = parts.reshape(frames, self._ranked.size)
        info[:, self._plain] = time_bits[:, self._ranked_bits :]
        return self._slots(info)

    def decode(self, relay_sends: Reals) -> Decoded:
        """From each slot's LLR of being the relay's, with no prior."""
        llr = (relay_sends + self.prior)[None, : self._code.coded_bits]
        info, checks = self._code.decode_checked(llr)
        parts = info[0, self._ranked].reshape(-1, self._components.slots)
        ranks, valid = self._components.decode(parts)
        time_bits = np.concatenate((ranks.ravel(), info[0, self._plain]))
        is_valid = bool(valid.all())
        return Decoded(time_bits, self._slots(info)[0], is_valid, is_valid and bool(checks[0]))

    def _slots(self, info: Bits) -> Bits:
        """The codeword, then a tail that gives each sender the rest of its count, if it can."""
        length = self._code.coded_bits
        layout = self._layout
        slots = np.ones((len(info), layout.word_slots), np.uint8)
        slots[:, :length] = self._code.encode(info)
        for row in slots:
            owed = int(np.count_nonzero(row)) - layout.one_symbols
            row[length : length + max(owed, 0)] = 0
        return slots
