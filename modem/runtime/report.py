"""The result of a run, a replay or one point of a sweep. docs/reports.md defines each field."""

import dataclasses
import math
from collections.abc import Collection, Iterable
from dataclasses import dataclass, field
from typing import Any

from modem.diagnosis.channel_causes import channel_causes
from modem.errors import InputError, LinkError
from modem.frame.layout import Layout
from modem.notes import Kind, Note
from modem.scenario.model import PATHS, Scenario, snr_db_of, snr_of
from modem.schemes import conventional_layout, layout_of

# Whole numbers by name. One that can't be known is left out.
Counts = dict[str, int]
FLOWS = ("time", "payload", "direct")


@dataclass(frozen=True, kw_only=True)
class Report:
    """Counts and rates. What can't be known is None."""

    scheme: str
    csi: str = "estimated"
    plugins: dict[str, str] | None = None
    frames_sent: int | None = None
    frames_detected: int | None = None
    frames_missed: int | None = None
    frames_ok: int | None = None
    repair_frames: int | None = None
    frames_repaired: int | None = None
    false_detections: int | None = None
    undetected_errors: int | None = None
    word_errors: int | None = None
    time_bits: int | None = None
    time_bit_errors: int | None = None
    payload_bits: int | None = None
    payload_bit_errors: int | None = None
    direct_bits: int | None = None
    direct_bit_errors: int | None = None
    ber: float | None = None
    ber_with_missed: float | None = None
    time_ber: float | None = None
    payload_ber: float | None = None
    direct_ber: float | None = None
    fer: float | None = None
    relay_frames: int | None = None
    relay_frames_sat_out: int | None = None
    relay_word_errors: int | None = None
    relay_silent_slots: int | None = None
    relay_false_alarms: int | None = None
    relay_false_alarm_rate: float | None = None
    relay_busy_slots: int | None = None
    relay_misses: int | None = None
    relay_miss_rate: float | None = None
    user_bits: int | None = None
    airtime_symbols: int | None = None
    goodput_bits_per_symbol: float | None = None
    goodput_time_bits_per_symbol: float | None = None
    goodput_payload_bits_per_symbol: float | None = None
    goodput_direct_bits_per_symbol: float | None = None
    goodput_bits_per_second: float | None = None
    conventional_goodput_bits_per_symbol: float | None = None
    latency_symbols: int | None = None
    source_relay_snr_db: float | None = None
    relay_destination_snr_db: float | None = None
    source_destination_snr_db: float | None = None
    ebn0_db: float | None = None
    source_energy: float | None = None
    relay_energy: float | None = None
    samples: int | None = None
    seconds: float | None = None
    sample_rate_hz: float | None = None
    frequency_offset_hz: float | None = None
    iq_swapped: bool | None = None
    bad_samples: int | None = None
    dropouts: int | None = None
    gain_steps: int | None = None
    timing_jumps: int | None = None
    complete: bool | None = None
    lost_frames: list[tuple[int, int | None]] | None = None
    missing_bytes: list[tuple[int, int | None]] | None = None
    partial_file: str | None = None
    paced_blocks: int | None = None
    late_blocks: int | None = None
    latency_median_ms: float | None = None
    latency_max_ms: float | None = None
    notes: list[str] = field(default_factory=list)

    def to_dict(self) -> dict[str, Any]:
        """The report as `--json` prints it."""
        return dataclasses.asdict(self)


@dataclass
class Outcome:
    """What one node, or the whole link, gives to a report."""

    counts: Counts
    fields: dict[str, Any] = field(default_factory=dict)
    notes: list[Note] = field(default_factory=list)


@dataclass(frozen=True)
class Conclusion:
    """A report, with what a command needs to explain it."""

    report: Report
    scenario: Scenario
    notes: list[Note]  # the report's, as values
    failure: InputError | LinkError | None = None  # to be raised once the report is out

    def has(self, *kinds: Kind) -> bool:
        return any(note.kind in kinds for note in self.notes)


_FIELDS = {entry.name for entry in dataclasses.fields(Report)}


def add_counts(parts: Iterable[Counts]) -> Counts:
    """The counts of several streams, or of several nodes, together."""
    total: Counts = {}
    for part in parts:
        for name, value in part.items():
            old = total.get(name, 0)
            total[name] = max(old, value) if name.startswith("worst") else old + value
    return total


def joined(relay: Outcome, destination: Outcome) -> Outcome:
    """The link's outcome. Its samples are the destination's, and faults at both nodes add up."""
    upstream = {name: value for name, value in relay.counts.items() if name != "samples"}
    counts = add_counts([upstream, destination.counts])
    said = set(map(str, relay.notes))
    notes = relay.notes + [note for note in destination.notes if str(note) not in said]
    return Outcome(counts, destination.fields, notes)


def conclude(
    scenario: Scenario, outcome: Outcome, known_paths: Collection[str] = PATHS
) -> Conclusion:
    return Conclusion(make_report(scenario, outcome, known_paths), scenario, _notes(outcome))


def make_report(
    scenario: Scenario, outcome: Outcome, known_paths: Collection[str] = PATHS
) -> Report:
    """Work the rates out. `known_paths` are those whose noise was set from this scenario."""
    layout = layout_of(scenario)
    counts = outcome.counts
    get = outcome.counts.get
    fields: dict[str, Any] = {name: value for name, value in counts.items() if name in _FIELDS}
    sent = get("frames_sent")
    detected = get("frames_detected")
    ok = get("frames_ok")
    if sent is not None and detected is not None and ok is not None:
        fields |= {"frames_missed": max(0, sent - detected), "fer": (sent - ok) / sent}
    if "time_bits" in counts:
        errors, bits = (sum(counts[f"{f}_{k}"] for f in FLOWS) for k in ("bit_errors", "bits"))
        fields["ber"] = _ratio(errors, bits)
        if "frames_missed" in fields:
            missed_bits = fields["frames_missed"] * layout.packet_bits
            fields["ber_with_missed"] = (errors + missed_bits / 2) / (bits + missed_bits)
    goodput = _ratio(get("user_bits"), get("airtime_symbols"))
    for flow in FLOWS:
        fields[f"{flow}_ber"] = _ratio(get(f"{flow}_bit_errors"), get(f"{flow}_bits"))
        share = getattr(layout, f"{flow}_bits") / layout.packet_bits
        fields[f"goodput_{flow}_bits_per_symbol"] = goodput and goodput * share
    levels = _signal_to_noise(scenario, layout, known_paths)
    if "ebn0_db" in levels and sent and (repair := get("repair_frames")):
        levels["ebn0_db"] += 10 * math.log10(sent / (sent - repair))
    elif "frames_repaired" in counts:  # there were repair frames, and how many is not known
        levels.pop("ebn0_db", None)
    symbol_rate = scenario.waveform.sample_rate_hz / layout.samples_per_symbol
    baseline = conventional_layout(scenario)
    return Report(
        scheme=scenario.frame.scheme,
        csi=scenario.receiver.csi,
        relay_false_alarm_rate=_ratio(get("relay_false_alarms"), get("relay_silent_slots")),
        relay_miss_rate=_ratio(get("relay_misses"), get("relay_busy_slots")),
        goodput_bits_per_symbol=goodput,
        goodput_bits_per_second=goodput and goodput * symbol_rate,
        conventional_goodput_bits_per_symbol=baseline.error_free_goodput if baseline else None,
        latency_symbols=layout.latency_symbols,
        **levels,
        **_energies(layout, counts),
        **fields,
        **outcome.fields,
        notes=[str(note) for note in _notes(outcome)],
    )


def ebn0_db_of(scenario: Scenario) -> float | None:
    """None if a hop's channel is switched off."""
    return _signal_to_noise(scenario, layout_of(scenario), PATHS).get("ebn0_db")


def _notes(outcome: Outcome) -> list[Note]:
    return [*outcome.notes, *channel_causes(outcome.counts)]


def _ratio(part: int | None, whole: int | None) -> float | None:
    return part / whole if part is not None and whole else None


def _energies(layout: Layout, counts: Counts) -> dict[str, Any]:
    """Each node's mean power over all airtime, as a share of its limit."""
    energies = {"source_energy": layout.energy("source") / layout.frame_symbols}
    airtime = counts.get("airtime_symbols")
    if airtime and "relay_frames" in counts and "frames_sent" in counts:
        frames = counts["relay_frames"] - counts.get("relay_frames_sat_out", 0)
        if layout.opens_silent:  # each transmission has one more frame than packets
            frames -= airtime // layout.frame_symbols - counts["frames_sent"]
        energies["relay_energy"] = max(frames, 0) * layout.energy("relay") / airtime
    return energies


def _signal_to_noise(scenario: Scenario, layout: Layout, known: Collection[str]) -> dict[str, Any]:
    """Es/N0 of each path in use, and Eb/N0 with each sender's energy as at its next node."""
    switches = (scenario.source_relay, scenario.relay_destination, scenario.relay_destination)
    used = [name for name, signal in zip(PATHS, layout.signals, strict=True) if signal]
    noisy = [n for n, hop in zip(PATHS, switches, strict=True) if n in known and hop.channel]
    fields = {f"{name}_snr_db": snr_db_of(scenario, name) for name in used if name in noisy}
    if len(fields) == len(used):
        energy = snr_of(scenario, used[0]) * layout.energy("source")
        energy += snr_of(scenario, "relay_destination") * layout.energy("relay")
        fields["ebn0_db"] = 10 * math.log10(energy / (8 * layout.user_bytes))
    return fields
