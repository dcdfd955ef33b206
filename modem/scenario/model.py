"""Every scenario key, with its default and its limits. docs/scenarios.md explains them."""

import math
import numbers
import re
from fractions import Fraction
from typing import Annotated, Any, Literal, Self

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    PlainSerializer,
    model_validator,
)

SCENARIO_VERSION = 1
DEFAULT_SNR_DB = 20.0
MIN_SNR_DB = -60.0
MAX_SNR_DB = 150.0
MIN_RATE = Fraction(1, 20)
MAX_RATE = Fraction(19, 20)
DEFAULT_FRAME_SYMBOLS = 8192  # of the coded schedule
USER_CODE = "user"  # the name of a code that is given as a plug-in
MIN_USER_RATE = Fraction(1, 10_000)  # a packet then nearly fills the longest frame
MAX_REDUNDANCY_RATE = Fraction(20)  # of the relay's part, with combining
MAX_USER_BYTES = 1 << 18
MAX_ECHOES = 64
MAX_ECHO_SYMBOLS = 256
HOPS = ("source_relay", "relay_destination")
PATHS = (*HOPS, "source_destination")
_RATE_LIMITS = f"must be from {float(MIN_RATE)} to {float(MAX_RATE)}"
_USER_RATE_LIMITS = f', or from {float(MIN_USER_RATE)} to 1 with the code "{USER_CODE}"'


def _not_boolean(value: object) -> object:
    if isinstance(value, bool):
        raise ValueError("expected a number")
    return value


def _word(value: object) -> object:
    return re.sub(r"[\s_-]+", "-", value.strip().lower()) if isinstance(value, str) else value


def _modulation(value: object) -> object:
    if not isinstance(value, str):
        return value
    name = re.sub(r"^(qam|psk)(\d+)$", r"\2\1", re.sub(r"[\s_-]", "", value.lower()))
    return {"4qam": "qpsk", "2psk": "bpsk"}.get(name, name)


def _rate(value: object, least: Fraction = MIN_RATE, most: Fraction = MAX_RATE) -> str:
    """One spelling for each rate: the usual fractions as such, and other decimals as decimals."""
    text = "".join(f"{value:.12g}".split() if isinstance(value, float) else str(value).split())
    if not re.fullmatch(r"[0-9]{1,9}(/0*[1-9][0-9]{0,8})?|[0-9]{0,2}\.[0-9]{1,20}", text):
        raise ValueError('must be a fraction such as "3/4", or a decimal such as 0.45')
    rate = Fraction(text)
    if not least <= rate <= most:
        limits = _RATE_LIMITS
        if least < MIN_RATE:
            limits += _USER_RATE_LIMITS
        if most > 1:
            limits += f", or up to {most} for the second hop with direct.combining"
        raise ValueError(limits)
    return str(rate) if "/" in text or rate.denominator <= 4 else f"{float(rate):.12g}"


def _points(value: object) -> tuple[tuple[float, float], ...]:
    """Pairs of I and Q. From Python they may be complex numbers too."""
    try:
        listed: list[Any] = list(value)  # type: ignore[call-overload]
        pairs = [(p.real, p.imag) if isinstance(p, numbers.Complex) else p for p in listed]
        points = tuple((float(i), float(q)) for i, q in pairs)
    except (TypeError, ValueError, OverflowError):
        raise ValueError("must be a list of [i, q] pairs") from None
    if len(points) not in (2**bits for bits in range(1, 11)):
        raise ValueError(f"must have 2 to 1024 points, a power of two, and has {len(points)}")
    largest = max(abs(part) for point in points for part in point)
    if not (1e-100 < largest < 1e100 and all(math.isfinite(i + q) for i, q in points)):
        raise ValueError("must be finite numbers, and not all zero")
    if len(set(points)) < len(points):
        raise ValueError("has the same point twice, so two labels could not be told apart")
    return points


def _multipath(value: object) -> str | tuple[tuple[float, float, float], ...]:
    """A profile's name, or paths. A path's phase may be left out."""
    if isinstance(value, str) and re.fullmatch("tdl-?[a-e]", name := str(_word(value))):
        return f"tdl-{name[-1]}"
    try:
        listed: list[Any] = list(value)  # type: ignore[call-overload]
        rows = [[*path, 0] if len(path) == 2 else path for path in listed]
        if any(isinstance(part, str | bool) for row in rows for part in row):
            raise TypeError
        paths = tuple((float(delay), float(db), float(phase)) for delay, db, phase in rows)
    except (TypeError, ValueError, OverflowError):
        raise ValueError(
            'must be "tdl-a" to "tdl-e", or a list of '
            "[delay in symbols, power in dB, phase in degrees]"
        ) from None
    if not 1 <= len(paths) <= MAX_ECHOES:
        raise ValueError(f"must have 1 to {MAX_ECHOES} paths, and has {len(paths)}")
    for delay, power_db, phase_deg in paths:
        if not (0 <= delay <= MAX_ECHO_SYMBOLS and abs(power_db) <= 200 and abs(phase_deg) <= 360):
            raise ValueError(
                f"a path's delay must be from 0 to {MAX_ECHO_SYMBOLS} symbols, its power within "
                "200 dB of 0, and its phase within 360 degrees"
            )
    return paths


_WHOLE_IF_SO = AfterValidator(lambda value: int(value) if value.is_integer() else value)
_AS_IT_IS = PlainSerializer(lambda value: value)
Word = BeforeValidator(_word)
Whole = Annotated[int, BeforeValidator(_not_boolean)]
Real = Annotated[float, BeforeValidator(_not_boolean)]
Modulation = Annotated[
    Literal["bpsk", "qpsk", "8psk", "16qam", "64qam", "256qam", "1024qam"],
    BeforeValidator(_modulation),
]
Multipath = Annotated[str | tuple[tuple[float, float, float], ...], BeforeValidator(_multipath)]
CodeName = Annotated[Literal["none", "conv", "ldpc", "nr-ldpc", "turbo", "tcm", "user"], Word]
Rate = Annotated[str, BeforeValidator(lambda value: _rate(value))]
CodeRate = Annotated[str, BeforeValidator(lambda value: _rate(value, MIN_USER_RATE, Fraction(1)))]
HopRate = Annotated[
    str, BeforeValidator(lambda value: _rate(value, MIN_USER_RATE, MAX_REDUNDANCY_RATE))
]


class Table(BaseModel):
    """Settings that can't change once they have been checked."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)


class FrameTable(Table):
    scheme: Annotated[Literal["signal-time", "conventional"], Word] = "signal-time"
    pairs: Whole = Field(150, ge=1, le=4096)
    slot_bits: Whole = Field(12, ge=1, le=65536)
    component_pairs: Whole | None = Field(None, ge=1, le=4096)
    preamble_symbols: Whole = Field(48, ge=32, le=1024)
    symbols: Whole | None = Field(None, ge=256, le=1 << 17)
    user_bytes: Whole | None = Field(None, ge=1, le=MAX_USER_BYTES)
    pilot_spacing: Whole | None = Field(None, ge=4, le=1024)


class Waveform(Table):
    samples_per_symbol: Whole = Field(4, ge=1, le=64)
    pulse: Annotated[Literal["rect", "rrc", "half-sine"], Word] = "rect"
    rolloff: Real = Field(0.35, ge=0.1, le=1)
    span_symbols: Whole = Field(8, ge=4, le=32)
    sample_rate_hz: Real = Field(1e6, ge=1, le=1e10)


class RelayTable(Table):
    schedule: Annotated[Literal["sense", "announce", "coded"], Word] = "sense"
    forwarding: Annotated[Literal["regenerate", "amplify", "decode", "user"], Word] = "regenerate"
    sense_symbols: Whole = Field(1, ge=1, le=64)
    turnaround_symbols: Annotated[Real, Field(ge=0, le=10000), _WHOLE_IF_SO, _AS_IT_IS] = 0


class DestinationTable(Table):
    detector: Annotated[Literal["lattice", "threshold"], Word] = "lattice"


class ReceiverTable(Table):
    equaliser: Annotated[Literal["auto", "none"], Word] = "auto"
    csi: Annotated[Literal["estimated", "perfect"], Word] = "estimated"


class Fec(Table):
    code: CodeName = "none"
    rate: CodeRate = "1/2"
    word_rate: Rate = "1/2"
    block_bits: Literal[648, 1296, 1944] | None = None
    states: Literal[8, 64] | None = None


class Transfer(Table):
    repair: Real = Field(0.0, ge=0, le=10)


class PathLoss(Table):
    power_db: Real = Field(40.0, ge=-100, le=300)
    exponent: Real = Field(2.0, ge=0, le=10)


class GeometryTable(Table):
    """The paper's triangle: S-D is d, S-R is kappa*a*d, and R-D is (1 - kappa)*a*d."""

    d: Real = Field(10.0, ge=1e-6, le=1e9)
    a: Real = Field(2.0, ge=1, le=1000)
    kappa: Real = Field(0.5, ge=1e-6, le=1 - 1e-6)


class Direct(Table):
    zeta: Real | None = Field(None, ge=0, le=1)
    interference: Annotated[Literal["real", "ideal"], Word] = "real"
    combining: bool = False
    redundancy: Annotated[Literal["incremental", "chase"], Word] = "incremental"
    orthogonal: bool = True
    overlap_power_db: Real = Field(0.0, ge=-30, le=0)

    @property
    def overlap(self) -> float:
        """The source's power while the relay sends, as a share of its limit."""
        return 0.0 if self.orthogonal else 10 ** (self.overlap_power_db / 10)


class Path(Table):
    """What lies between one transmitter and one receiver."""

    modulation: Modulation = "qpsk"
    shaping_entropy: Real | None = Field(None, gt=0, le=10)
    rate: HopRate | None = None
    snr_db: Real | None = Field(None, ge=MIN_SNR_DB, le=MAX_SNR_DB)
    distance: Real | None = Field(None, gt=0, le=1e12)
    phase_deg: Real | None = Field(None, ge=-360, le=360)
    carrier_offset: Real = Field(0.0, ge=-0.5, le=0.5)
    phase_noise_deg: Real = Field(0.0, ge=0, le=30)
    fading: Annotated[Literal["none", "rayleigh", "rician"], Word] = "none"
    rician_k_db: Real = Field(10.0, ge=-30, le=60)
    doppler: Real = Field(0.0, ge=0, le=0.05)
    multipath: Multipath | None = None
    delay_spread_symbols: Real | None = Field(None, ge=0, le=10)

    @property
    def fades(self) -> bool:
        """Whether its gain is random: by `fading`, or as a TDL profile's is."""
        return self.fading != "none" or isinstance(self.multipath, str)

    @property
    def constellation(self) -> str | tuple[complex, ...]:
        """A modulation's name, or the user's points."""
        return self.modulation

    @model_validator(mode="after")
    def _one_strength(self) -> Self:
        if self.snr_db is not None and self.distance is not None:
            raise ValueError("give snr_db or distance, not both")
        return self

    @model_validator(mode="after")
    def _profile_has_a_spread(self) -> Self:
        if isinstance(self.multipath, str) and self.delay_spread_symbols is None:
            raise ValueError(f'multipath = "{self.multipath}" needs a delay_spread_symbols')
        return self


class Hop(Path):
    """A path of the relayed route, with the clock and front end of the node at its end."""

    channel: bool = True
    delay_samples: Whole | None = Field(None, ge=0, le=1_000_000)
    fractional_delay: Annotated[Real, Field(ge=0, lt=1)] | Annotated[Literal["random"], Word] = 0.0
    clock_error_ppm: Real = Field(0.0, ge=-1000, le=1000)
    dc_offset_db: Real | None = Field(None, ge=-200, le=40)
    adc_bits: Whole | None = Field(None, ge=1, le=24)
    adc_clip_db: Real = Field(9.0, ge=-30, le=60)
    code: CodeName | None = None
    points: Annotated[tuple[tuple[float, float], ...], BeforeValidator(_points)] | None = None

    @property
    def constellation(self) -> str | tuple[complex, ...]:
        return tuple(complex(*point) for point in self.points) if self.points else self.modulation

    @model_validator(mode="after")
    def _one_constellation(self) -> Self:
        if self.points and self.modulation != Path.model_fields["modulation"].default:
            raise ValueError(f"give points or the modulation {self.modulation}, not both")
        return self


class Scenario(Table):
    """The settings of a link. `load_scenario` makes one."""

    version: Whole = Field(SCENARIO_VERSION, ge=1, le=SCENARIO_VERSION)
    description: str = Field("", max_length=10_000)
    seed: Whole = Field(0, ge=0, lt=2**63)
    frame: FrameTable = FrameTable.model_validate({})
    waveform: Waveform = Waveform.model_validate({})
    relay: RelayTable = RelayTable.model_validate({})
    destination: DestinationTable = DestinationTable()
    receiver: ReceiverTable = ReceiverTable()
    fec: Fec = Fec()
    transfer: Transfer = Transfer.model_validate({})
    source_relay: Hop = Hop.model_validate({})
    relay_destination: Hop = Hop.model_validate({})
    source_destination: Path = Path.model_validate({})
    direct: Direct = Direct.model_validate({})
    path_loss: PathLoss = PathLoss.model_validate({})
    geometry: GeometryTable | None = None

    @model_validator(mode="after")
    def _rates_are_codes(self) -> Self:
        """Only redundancy that is added to a codeword can do with fewer bits than it protects."""
        codes = {name: getattr(self, name).code or self.fec.code for name in HOPS}
        has_own = USER_CODE in (self.fec.code, *codes.values())
        if not (has_own or MIN_RATE <= Fraction(self.fec.rate) <= MAX_RATE):
            raise ValueError(f"fec.rate = {self.fec.rate}: {_RATE_LIMITS}{_USER_RATE_LIMITS}")
        for name, code in (codes | {PATHS[2]: self.fec.code}).items():
            rate = getattr(self, name).rate
            least, most = (
                (MIN_USER_RATE, Fraction(1)) if code == USER_CODE else (MIN_RATE, MAX_RATE)
            )
            if self.direct.combining and name == HOPS[1]:
                most = MAX_REDUNDANCY_RATE
            if rate and not least <= Fraction(rate) <= most:
                raise ValueError(
                    f"{name}.rate = {rate}: {_RATE_LIMITS}{_USER_RATE_LIMITS}. "
                    "Only the second hop's may be higher, with direct.combining"
                )
        return self

    @model_validator(mode="after")
    def _one_placement(self) -> Self:
        for name in PATHS:
            path = getattr(self, name)
            if self.geometry and (path.snr_db is not None or path.distance is not None):
                raise ValueError(f"[geometry] places the nodes: drop {name}'s snr_db or distance")
            if not MIN_SNR_DB <= (snr_db := snr_db_of(self, name)) <= MAX_SNR_DB:
                raise ValueError(
                    f"the path loss puts {name} at {snr_db:.0f} dB, "
                    f"outside {MIN_SNR_DB:.0f} to {MAX_SNR_DB:.0f} dB"
                )
        return self


def snr_db_of(scenario: Scenario, name: str) -> float:
    """Es/N0 of a full-power symbol on the path `name`: as given, or P / distance^alpha."""
    path: Path = getattr(scenario, name)
    distance = path.distance
    if place := scenario.geometry:
        shares = (place.kappa * place.a, (1 - place.kappa) * place.a, 1.0)
        distance = place.d * shares[PATHS.index(name)]
    if distance is None:
        return DEFAULT_SNR_DB if path.snr_db is None else path.snr_db
    return scenario.path_loss.power_db - 10 * scenario.path_loss.exponent * math.log10(distance)


def snr_of(scenario: Scenario, name: str) -> float:
    """The same as a power ratio."""
    return float(10 ** (snr_db_of(scenario, name) / 10))
