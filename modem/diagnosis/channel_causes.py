"""Echoes and a moving gain as causes of lost frames, from the counts of `channel_watch.py`."""

from collections.abc import Iterator, Mapping

from modem.notes import Kind, Note

# Counts are whole numbers, and never negative. So an echo's level is counted up from a floor.
STEPS_A_DB = 100
ECHO_FLOOR_DB = -100

ECHOES = Kind(
    "frames were lost, and the {node} hears echoes, {level_db:+.0f} dB against the strongest path. "
    "They cost SNR. Only the conventional link and the coded schedule undo them, and their relay "
    "only if it decodes or has pilots"
)
MOVING_GAIN = Kind(
    "frames were lost, and the gain at the {node} moves within a frame, by {swing_db:.1f} dB RMS. "
    "Pilots (frame.pilot_spacing) follow a gain through its fades"
)


def channel_causes(counts: Mapping[str, int]) -> Iterator[Note]:
    """Nothing, unless frames were lost. A relay that sat none out lost none."""
    frames = max(counts.get("frames_sent", 0), counts.get("frames_detected", 0))
    lost = frames - counts.get("frames_ok", 0)
    for node, failed in (
        ("relay", counts.get("relay_frames_sat_out", lost)),
        ("destination", lost),
    ):
        if not failed:
            continue
        if seen := counts.get(f"{node}_echo_frames"):
            over_floor_db = counts[f"{node}_echo_sum"] / STEPS_A_DB / seen
            yield ECHOES(node=node, level_db=ECHO_FLOOR_DB + over_floor_db)
        if seen := counts.get(f"{node}_swing_frames"):
            yield MOVING_GAIN(node=node, swing_db=counts[f"{node}_swing_sum"] / STEPS_A_DB / seen)
