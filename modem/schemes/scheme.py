"""What a scheme offers. Its nodes are imported when first made, since they bring the compiler."""

import functools
from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator, Sequence
from fractions import Fraction
from typing import TYPE_CHECKING, ClassVar, NamedTuple, Protocol

from modem.arrays import Bits
from modem.estimates.fading import chance_above, fades, fading_of, is_flat
from modem.estimates.prediction import Prediction, Snrs, chance_at_destination, snrs_of
from modem.frame.layout import CodeChoice, Layout
from modem.notes import Note
from modem.phy.modulation.constellations import Constellation
from modem.scenario.model import HOPS, PATHS, Scenario

if TYPE_CHECKING:
    from modem.nodes.destination import DestinationNode
    from modem.nodes.relay import RelayNode
    from modem.nodes.source import SourceNode

Settings = dict[str, object]
_FLAWLESS = 1e6  # an SNR
_UNHEARD = 1e-6


class HopOption(NamedTuple):
    constellation: Constellation
    code: CodeChoice

    @property
    def bits(self) -> int:
        return self.constellation.bits

    @property
    def net_bits(self) -> float:
        """Of the packet, in a symbol: its entropy less its parity."""
        parity = (1 - float(Fraction(self.code.rate))) * self.bits
        return max((self.constellation.entropy or self.bits) - parity, 1e-9)


class SearchSpec(NamedTuple):
    """What a comparison asks of a scheme's candidates."""

    link: Scenario  # with the hops' modulations and codes set
    packet_bits: int  # about how many a frame should hold
    frame_symbols: int | None  # the frame's length, where that is fixed instead
    snrs: Snrs  # to design for: the link's, less a margin
    schedules: tuple[str, ...]  # that may be used
    combining: bool
    most_word_rate: float = 1.0  # where trials have shown that its estimate is too high

    @property
    def sinrs(self) -> Snrs:
        """`snrs`, with fresh symbols as noise on the second hop. No margin makes those weaker."""
        noise = 1 + self.link.direct.overlap * snrs_of(self.link).direct
        return self.snrs._replace(second=self.snrs.second / noise)


class Referee(Protocol):
    """Counts the relay's mistakes. It is part of the error counter, and knows what was sent."""

    def count(self, time_bits: Bits, taken: Bits) -> None:
        """Set the words that the relay followed against the bits that they should carry."""

    def counts(self) -> dict[str, int]: ...


class Scheme(ABC):
    """One scenario's frame, nodes and predictions."""

    scenario: Scenario
    layout: Layout
    name: ClassVar[str]  # in a comparison's columns and files
    title: ClassVar[str]  # in its figure
    needs_code: ClassVar[str | None] = None  # one that the radios must have
    fixed_length: ClassVar[bool] = False  # its frame is sized by its symbols, and not by its bits
    paths: ClassVar[tuple[str, ...]] = HOPS  # for which `compare` picks a modulation and a code
    surer_word: ClassVar[str] = ""  # what a user can do to make its word easier to read
    has_word_rate: ClassVar[bool] = False
    may_combine: ClassVar[bool] = False
    may_overlap: ClassVar[bool] = False  # its source may send while its relay does
    may_shape: ClassVar[bool] = False
    reach: ClassVar[float] = 0.1  # how far behind a hop's best rate, in nepers, options are tried

    @abstractmethod
    def source(self) -> "SourceNode": ...

    @abstractmethod
    def relay(self) -> "RelayNode": ...

    @abstractmethod
    def destination(self) -> "DestinationNode": ...

    @abstractmethod
    def predict(self, snrs: Snrs) -> Prediction:
        """The link's errors at those SNRs, with no fading."""

    def word_log_loss(self, snrs: Snrs) -> float:
        """-ln of the chance that a packet's word is taken rightly, wherever it has to be."""
        return 0.0

    def arrival_chance(self) -> float:
        """An estimate under block fading: that each hop is above the SNR from which it works."""

        def works(first: float, second: float) -> bool:
            return self.relayed_fer(Snrs(first, second, _UNHEARD)) < 0.5

        first = fading_of(self.scenario, HOPS[0])
        reaches_relay = chance_above(first, lambda snr: works(snr, _FLAWLESS))
        onward = chance_at_destination(
            self.scenario, self.layout, functools.partial(works, _FLAWLESS)
        )
        return reaches_relay * onward

    def relayed_fer(self, snrs: Snrs) -> float:
        """Of all but the fresh symbols."""
        return self.predict(snrs).fer

    def depends_on_luck(self) -> bool:
        """Whether one lost packet may end the link, which a short trial would not show."""
        return False

    @functools.cached_property
    def expected_goodput(self) -> float:
        """An estimate for the scenario's own SNRs and fading."""
        if fades(self.scenario):
            return self.arrival_chance() * self.layout.error_free_goodput
        return self.predict(snrs_of(self.scenario)).goodput_bits_per_symbol

    @classmethod
    def frame_lengths(cls, symbols: int, others: Sequence[type["Scheme"]]) -> list[int | None]:
        """For `compare` to try, if the link's frame is that long. None is for as many bits."""
        return [symbols if cls.fixed_length else None]

    @staticmethod
    @abstractmethod
    def candidates(first: HopOption, second: HopOption, spec: SearchSpec) -> Iterator[Settings]:
        """Settings for `compare` to try with these hops."""

    @staticmethod
    def rates(first: HopOption, second: HopOption, spec: SearchSpec) -> Iterator[Settings]:
        """The rates that suit the link's own frame, where they are not just the options'."""
        yield {}

    @staticmethod
    def time_bits_per_slot(
        first: HopOption, second: HopOption, fresh: Constellation, spec: SearchSpec
    ) -> float:
        """About how many its word can carry beside those fresh symbols."""
        return 0.0

    def referee(self) -> Referee | None:
        return None

    def advice(self) -> Iterable[Note]:
        """Warnings that don't stop a run."""
        return ()

    def settings_text(self) -> list[str]:
        """What `candidates` chose, in a few words each."""
        return []

    def has_closed_form(self) -> bool:
        """Whether `predict` is one. Codes, superposition and a user's points have estimates."""
        scenario = self.scenario
        signals = filter(None, self.layout.signals)
        return (
            all(code.name == "none" for code in self.layout.codes)
            and not any(signal.other or signal.wanted.is_listed for signal in signals)
            and all(getattr(scenario, path).fading == "none" for path in PATHS)
            and not self.layout.fresh
            and is_flat(scenario)
            and scenario.source_relay.channel
            and scenario.relay_destination.channel
        )

    def paper_rate(self) -> float | None:
        """The paper's rate for the same slots, where it has one."""
        return None


class Scheduled(Scheme):
    """A signal-time scheme: one whose schedule carries bits."""

    always_decodes: ClassVar[bool] = False  # its relay does, and so its baseline's

    @abstractmethod
    def __init__(self, scenario: Scenario) -> None: ...

    @staticmethod
    @abstractmethod
    def baseline_bits(scenario: Scenario) -> int:
        """The bits in the conventional frame that this scheme is set against."""
