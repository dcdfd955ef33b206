"""The one table of settings that are each valid and can't work together.

Each row has a reason of physics or of the frame's format. docs/refusals.md has the same rows.
"""

from fractions import Fraction

from modem.frame.refusal import Case, Refusal
from modem.frame.shaping import can_shape, suits_shaping
from modem.scenario.model import PATHS, Scenario

_LONGEST_TURNAROUND = 8  # symbols, of the coded schedule
_MOST_CUT_PILOT = 0.5  # of a symbol

# These show only once the frame is laid out, or the plug-ins are known.
NO_SUCH_CODE = Refusal(
    "a code, a rate or modulation that it lacks",
    "each code is defined for some rates and modulations only",
    "{which}",
)
NO_ROOM = Refusal(
    "coded schedule, a short frame",
    "the frame has no room for data beside its preambles, header and CRC",
    "raise frame.symbols from {symbols}",
)
NO_FRESH_ROOM = Refusal(
    "a source in both phases, a short frame",
    "the relayed part of a packet needs room for a CRC, and the fresh symbols for a byte",
    "lengthen the frame, or change source_destination.rate",
)
ONE_SIDED_WORD = Refusal(
    "coded schedule, one hop far slower",
    "a word needs both senders",
    "fec.word_rate = {rate} can't be laid out with these hops, since the source would take "
    "{share:.0%} of the slots even with no time bits. Give the slower hop a higher rate or a "
    "denser modulation, or raise frame.symbols",
)
SILENT_POINT = Refusal(
    "signal-time, a constellation point at zero",
    "a point at zero looks like a silent slot",
    "about {lost:.0%} of the words would be wrong even with no noise. In {hops}: a point at zero "
    'must move. Or {remedy}, or use frame.scheme = "conventional"',
)
FRAME_TOO_LONG = Refusal(
    "a frame of over 2,097,152 samples",
    "nodes hold a frame whole, so its length has a limit",
    "this one would be {samples:,} samples long, and the limit is {limit:,}. Make the frame "
    "shorter, or lower the samples a symbol",
)
DEMAPPER_WITH_TCM = Refusal(
    "a demapper plug-in, TCM",
    "tcm decodes symbols, and has no use for a demapper's LLRs",
    "choose another code",
)
PLUGIN_WITH_SHAPING = Refusal(
    "a demapper or detector plug-in without `priors`, shaping",
    "a plug-in that is given the points and not how often each is sent can't serve a shaped hop",
    "give the {kind} a parameter called priors, or unset shaping_entropy",
)
DETECTOR_WITH_THRESHOLD = Refusal(
    "a detector plug-in, threshold detector",
    "a detector's LLRs are for the trellis search, and the threshold detector takes none",
    "unset destination.detector",
)
RELAY_IN_COMPARISON = Refusal(
    "a relay plug-in, `compare`",
    "a comparison gives both schemes the same techniques, and no signal-time frame can take yours",
    "use sweep, with --axis relay.forwarding=user,amplify,decode",
)
PERFECT_CSI_ELSEWHERE = Refusal(
    "perfect CSI, a live node, a replay or an array node",
    "nothing travels beside the samples, so only a run that holds the whole link in one process "
    "can tell its receivers the channel",
    'use run --in-process, sweep or compare, or set receiver.csi = "estimated"',
)
PERFECT_CSI_WITH_OWN_CHANNEL = Refusal(
    "perfect CSI, your own channel or front end",
    "what your own function does to the samples is not known, so no receiver can be told it",
    'leave the {kind} out, or set receiver.csi = "estimated"',
)
PERFECT_CSI_WITH_SENDERS_APART = Refusal(
    "perfect CSI, two senders over 3 symbols apart",
    "a frame has room for two senders whose strongest paths arrive within 3 symbols",
    'these are {symbols:.3g} apart. Change the multipath, or set receiver.csi = "estimated"',
)

REFUSALS = (
    Refusal(
        "a turnaround between samples",
        "a turnaround that is no whole number of samples can't be sent",
        "with waveform.samples_per_symbol = {c.sps}, make relay.turnaround_symbols = "
        "{c.turnaround:g} a multiple of {c.sample:.6g}",
        lambda c: abs(c.turnaround * c.sps - round(c.turnaround * c.sps)) > 1e-3,
    ),
    Refusal(
        "half-sine, under 3 samples a symbol",
        "with under 3 samples a symbol, a half-sine pulse is a rectangle",
        "raise waveform.samples_per_symbol",
        lambda c: c.link.waveform.pulse == "half-sine" and c.sps < 3,
    ),
    Refusal(
        "root-raised-cosine, 1 sample a symbol",
        "a root-raised-cosine pulse is wider than the band of one sample a symbol",
        "it needs waveform.samples_per_symbol of 2 or more",
        lambda c: c.link.waveform.pulse == "rrc" and c.sps == 1,
    ),
    Refusal(
        "timing errors, 1 sample a symbol",
        "timing can't be recovered from one sample a symbol",
        "{c.name} has a fractional delay or a clock error, so raise waveform.samples_per_symbol",
        lambda c: c.sps == 1 and c.is_hop and (c.path.fractional_delay or c.path.clock_error_ppm),
    ),
    Refusal(
        "a hop's own code, a relay that doesn't decode",
        "such a relay passes coded bits on, so [fec] is one code from end to end",
        'a code for one hop needs relay.forwarding = "decode"',
        lambda c: not c.decodes and c.is_hop and (c.path.code or c.path.rate),
    ),
    Refusal(
        "TCM from end to end, two modulations",
        "tcm is a code on one constellation",
        'give both hops the same modulation, or set relay.forwarding = "decode"',
        lambda c: not c.decodes and c.link.fec.code == "tcm" and c.hops_differ,
    ),
    Refusal(
        "signal-time, a relay plug-in",
        "your relay is given the source's whole burst, and a signal-time frame has none",
        'use frame.scheme = "conventional"',
        lambda c: c.is_signal_time and c.link.relay.forwarding == "user",
    ),
    Refusal(
        "amplify or a relay plug-in, two modulations",
        "a relay that sends a symbol for each that it hears can't turn one constellation into "
        "another",
        "give both hops the same modulation",
        lambda c: c.amplifies and c.hops_differ,
    ),
    Refusal(
        "amplify or a relay plug-in, two streams",
        "an amplifying relay can't take the direct stream out",
        "regenerate, or decode",
        lambda c: c.amplifies and c.has_two_streams,
    ),
    Refusal(
        "a direct path's strength, no `direct.zeta`",
        "no direct path exists without direct.zeta",
        "set that, or take source_destination's strength away",
        lambda c: c.link.direct.zeta is None and c.has_direct_strength,
    ),
    Refusal(
        "`direct.zeta`, no strength",
        "direct.zeta needs a direct path",
        "set [geometry], or source_destination.snr_db",
        lambda c: c.link.direct.zeta is not None and not (c.link.geometry or c.has_direct_strength),
    ),
    Refusal(
        "combining, no direct path or two streams",
        "direct.combining is for a destination that overhears the one stream for the relay",
        "set direct.zeta = 1",
        lambda c: c.link.direct.combining and c.link.direct.zeta not in (0, 1),
    ),
    Refusal(
        "combining, ideal interference",
        "a destination that never hears the relayed stream from the source has nothing to combine",
        'use direct.interference = "real"',
        lambda c: c.link.direct.combining and c.link.direct.interference == "ideal",
    ),
    Refusal(
        "coded schedule, combining, a code other than NR LDPC",
        "the coded schedule's relay sends fewer bits than the source, so it can't repeat its "
        "symbols, and direct.combining splits one NR LDPC codeword",
        '{c.name} has the code "{c.code}", so use "nr-ldpc" on both hops',
        lambda c: c.is_coded and c.link.direct.combining and c.is_hop and c.code != "nr-ldpc",
    ),
    Refusal(
        "combining by repetition, hops that differ",
        "a relay that repeats the source's symbols has the source's modulation and code",
        'give both hops the same, or use "nr-ldpc" on both with relay.forwarding = "decode"',
        lambda c: c.repeats and not c.is_signal_time and (c.hops_differ or c.codes_differ),
    ),
    Refusal(
        "a source in both phases, no one stream that the destination hears",
        "fresh symbols are for a destination that hears the source, beside a relay",
        'with direct.orthogonal = false, set direct.zeta = 1 and direct.interference = "real"',
        lambda c: c.overlaps and (c.link.direct.zeta != 1 or c.link.direct.interference != "real"),
    ),
    Refusal(
        "a source in both phases, a relay that doesn't decode",
        "the destination cancels the relay's symbols, so they must follow from the packet alone",
        'with direct.orthogonal = false, set relay.forwarding = "decode"',
        lambda c: c.overlaps and not c.decodes,
    ),
    Refusal(
        "a source in both phases, the paper's scheme",
        "that relay sends when it senses the source's silence, so the source can't send on",
        'with direct.orthogonal = false, use relay.schedule = "coded" or frame.scheme = '
        '"conventional"',
        lambda c: c.overlaps and c.is_papers,
    ),
    Refusal(
        "pilots, two streams",
        "the paper's frame for two streams has no place for pilots",
        "unset frame.pilot_spacing, or set direct.zeta to 0 or 1",
        lambda c: c.link.frame.pilot_spacing and c.has_two_streams,
    ),
    Refusal(
        "shaping, other than square QAM",
        "shaping is for 16qam, 64qam, 256qam and 1024qam, whose axes have several amplitudes",
        "it is not for {c.points.name}, so unset {c.name}.shaping_entropy",
        lambda c: c.is_shaped and not can_shape(c.points),
    ),
    Refusal(
        "shaping, a code other than NR LDPC",
        "shaping is built on NR LDPC, whose information bits are the amplitudes",
        'set fec.code = "nr-ldpc", or unset {c.name}.shaping_entropy',
        lambda c: c.is_shaped and c.code != "nr-ldpc",
    ),
    Refusal(
        "shaping, a relay that doesn't decode",
        "the relay must undo the shaping",
        'set relay.forwarding = "decode", or unset {c.name}.shaping_entropy',
        lambda c: c.is_shaped and c.is_hop and not c.decodes,
    ),
    Refusal(
        "shaping, combining",
        "a relay that adds parity has no amplitudes to shape, and the split codeword is one of "
        "equally likely bits",
        "unset {c.name}.shaping_entropy, or direct.combining",
        lambda c: c.is_shaped and c.is_hop and c.link.direct.combining,
    ),
    Refusal(
        "a shaped hop, `direct.zeta` under 1",
        "shaping is for a source that sends one stream, to the relay",
        "unset direct.zeta, or {c.name}.shaping_entropy",
        lambda c: c.is_shaped and c.is_hop and c.link.direct.zeta not in (None, 1),
    ),
    Refusal(
        "a shaped direct path, with nothing of its own on it",
        "the direct path is shaped only where it carries the one stream, or fresh symbols",
        "set direct.zeta = 0, or unset {c.name}.shaping_entropy",
        lambda c: c.is_shaped and not c.is_hop and c.link.direct.zeta != 0 and not c.overlaps,
    ),
    Refusal(
        "shaping, an entropy beyond the QAM's",
        "a QAM has no more entropy than bits, and with far less it is the next smaller one",
        "{c.points.name} can have from {c.least_entropy:g} to {c.points.bits} bits as "
        "{c.name}.shaping_entropy",
        lambda c: c.is_shaped and not suits_shaping(c.points),
    ),
    Refusal(
        "shaping, a low code rate",
        "parity bits can only be the shaped symbols' signs",
        "{c.points.name} needs a rate of {c.least_rate} or more, and {c.name} has {c.rate}",
        lambda c: c.is_shaped and Fraction(c.rate) < c.least_rate,
    ),
    Refusal(
        "coded schedule, root-raised-cosine",
        "the coded schedule's slots are one symbol long, and a root-raised-cosine pulse spills "
        "into its neighbours",
        'use waveform.pulse = "rect" or "half-sine"',
        lambda c: c.is_coded and c.link.waveform.pulse == "rrc",
    ),
    Refusal(
        "coded schedule, pilots, a long turnaround",
        "a turnaround of over 0.5 symbols would swallow the coded schedule's one-symbol pilots",
        "shorten it, or unset frame.pilot_spacing",
        lambda c: c.is_coded and c.link.frame.pilot_spacing and c.turnaround > _MOST_CUT_PILOT,
    ),
    Refusal(
        "coded schedule, two streams",
        "the coded schedule's source sends one stream, with no second one for the destination on "
        "top",
        "use direct.zeta = 1, or unset it",
        lambda c: c.is_coded and c.has_two_streams,
    ),
    Refusal(
        "coded schedule, amplify",
        "the coded schedule's relay must decode a packet to know the next word, so it can't "
        "amplify",
        'use relay.forwarding = "decode"',
        lambda c: c.is_coded and c.link.relay.forwarding == "amplify",
    ),
    Refusal(
        "coded schedule, threshold detector",
        "the coded schedule decodes its word",
        "unset destination.detector",
        lambda c: c.is_coded and c.link.destination.detector == "threshold",
    ),
    Refusal(
        "signal-time, `frame.user_bytes`",
        "frame.user_bytes sizes conventional frames only",
        "set {c.frame_keys}",
        lambda c: c.is_signal_time and c.link.frame.user_bytes,
    ),
    Refusal(
        "coded schedule, a very long turnaround",
        "a turnaround of over 8 symbols would swallow all of the coded schedule's one-symbol slots",
        "shorten it, or use another relay.schedule",
        lambda c: c.is_coded and c.turnaround > _LONGEST_TURNAROUND,
    ),
    Refusal(
        "threshold detector, a direct path",
        "the threshold detector tells energy from silence, and with a direct path no slot is "
        "silent",
        'use destination.detector = "lattice"',
        lambda c: c.is_papers and c.link.direct.zeta and c.link.destination.detector == "threshold",
    ),
    Refusal(
        "the paper's scheme, combining",
        "the paper's scheme has no combining, since its relay may lose its place in a frame",
        'use relay.schedule = "coded", or frame.scheme = "conventional"',
        lambda c: c.is_papers and c.link.direct.combining,
    ),
    Refusal(
        "the paper's scheme, pilots",
        "the paper's frame has no place for pilots",
        'unset frame.pilot_spacing, or use relay.schedule = "coded", or frame.scheme = '
        '"conventional"',
        lambda c: c.is_papers and c.link.frame.pilot_spacing,
    ),
    Refusal(
        "the paper's scheme, part of a symbol in a slot",
        "a slot can't hold part of a symbol",
        "frame.slot_bits = {c.link.frame.slot_bits} is no whole number of {c.points.name} symbols "
        "on {c.name}, so use a multiple of {c.points.bits}",
        lambda c: (
            c.is_papers and c.is_hop and c.link.frame.slot_bits % c.points.bits and not c.pads_slots
        ),
    ),
    Refusal(
        "a sensing window longer than a slot",
        "the relay can't sense for longer than the source's slot",
        "shorten relay.sense_symbols = {c.link.relay.sense_symbols} to {c.slot_symbols}, or raise "
        "frame.slot_bits",
        lambda c: (
            c.is_papers
            and c.link.relay.schedule == "sense"
            and c.link.relay.sense_symbols > c.slot_symbols
        ),
    ),
    Refusal(
        "the paper's scheme, shaping",
        "the paper's scheme has no shaping, whose faint symbols its relay would take for silence",
        'use relay.schedule = "coded", or frame.scheme = "conventional"',
        lambda c: c.is_papers and c.is_shaped,
    ),
    Refusal(
        "perfect CSI, amplify or a relay plug-in, echoes or Doppler on the first hop",
        "what an amplifying relay leaves of echoes and moving fades is no channel from end to end "
        "that the destination could be told",
        'let the relay regenerate or decode, or set receiver.csi = "estimated"',
        lambda c: c.link.receiver.csi == "perfect" and c.amplifies and c.first_hop_varies,
    ),
    NO_SUCH_CODE,
    NO_ROOM,
    NO_FRESH_ROOM,
    ONE_SIDED_WORD,
    SILENT_POINT,
    FRAME_TOO_LONG,
    DEMAPPER_WITH_TCM,
    PLUGIN_WITH_SHAPING,
    DETECTOR_WITH_THRESHOLD,
    RELAY_IN_COMPARISON,
    PERFECT_CSI_ELSEWHERE,
    PERFECT_CSI_WITH_OWN_CHANNEL,
    PERFECT_CSI_WITH_SENDERS_APART,
)


def refuse(scenario: Scenario, forwarding: str) -> None:
    """Raise the error of the first row that applies, for a relay that runs with that forwarding."""
    cases = [Case(scenario, forwarding, name) for name in PATHS]
    for row in REFUSALS:
        for case in cases:
            if row.applies and row.applies(case):
                raise row.error(c=case)
