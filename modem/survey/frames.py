"""Our own frames in a capture, for `inspect`."""

from typing import Any

from modem.arrays import Bits
from modem.io.capture import Capture
from modem.nodes.destination import Frames
from modem.runtime.replay import blocks_at_rate, natural_role, recorded_scenario, recorded_tap
from modem.scenario.model import Scenario
from modem.schemes import scheme_of
from modem.survey.summary import Survey

MAX_LISTED = 10_000
# Beyond this ratio of sample rates, a capture is taken not to be of the scenario.
_RATE_RATIO = 64


def with_frames(survey: Survey, capture: Capture, scenario: Scenario | None) -> dict[str, Any]:
    """All that `inspect` finds."""
    facts = survey.as_json()
    return facts | _find_frames(capture, scenario, facts["notes"])


def _find_frames(capture: Capture, scenario: Scenario | None, notes: list[str]) -> dict[str, Any]:
    """`frames_found`, and the first `frames` with their words, as the real receivers see them.

    A capture that doesn't say where it was made is tried on both. Positions are in its own samples.
    """
    scenario = scenario or recorded_scenario(capture) or Scenario.model_validate({})
    scheme = scheme_of(scenario)
    layout = scheme.layout
    ratio = (
        capture.sample_rate or scenario.waveform.sample_rate_hz
    ) / scenario.waveform.sample_rate_hz
    roles = [natural_role(capture)] if recorded_tap(capture) else ["destination", "relay"]
    listed: list[dict[str, Any]] = []
    found = 0

    def note(sender: str, start: int, word: Bits, ok: bool | None, sequence: int | None) -> None:
        nonlocal found
        found += 1
        if found <= MAX_LISTED:
            first, last = (
                max(0, round(at * ratio)) for at in (start, start + layout.frame_samples)
            )
            text = "".join(map(str, word)) or None
            listed.append(
                {
                    "start": first,
                    "stop": last,
                    "sender": sender,
                    "word": text,
                    "crc_ok": ok,
                    "sequence": sequence,
                }
            )

    if not 1 / _RATE_RATIO <= ratio <= _RATE_RATIO:
        notes.append("no frames were looked for: the sample rate is too far from the scenario's")
        return {"frames_found": None, "frames": []}
    relay, destination = scheme.relay(), scheme.destination()

    def note_received(batches: list[Frames]) -> None:
        for frames in batches:
            rows = (
                frames.starts.tolist(),
                frames.words,
                frames.contents.ok.tolist(),
                frames.contents.sequences.tolist(),
            )
            for start, word, ok, sequence in zip(*rows, strict=True):
                note(
                    "relay" if layout.payload_bits else "source",
                    start,
                    word,
                    ok,
                    sequence if ok else None,
                )

    for block in blocks_at_rate(capture, scenario, []):
        if "destination" in roles:
            note_received(destination.process(block))
        if "relay" in roles:
            relay.process(block)
            for start, word in zip(
                relay.finished.starts.tolist(), relay.finished.words, strict=True
            ):
                note("source", start, word, None, None)
    if "destination" in roles:
        note_received(destination.flush())
    if found > MAX_LISTED:
        notes.append(f"only the first {MAX_LISTED:,} frames are listed")
    return {"frames_found": found, "frames": sorted(listed, key=lambda frame: frame["start"])}
