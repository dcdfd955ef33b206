"""A constellation with a point at zero, in a scheme whose schedule is read from silences."""

import math
from collections.abc import Iterator

import numpy as np

from modem.estimates.prediction import Snrs
from modem.frame.refusals import SILENT_POINT
from modem.notes import Kind, Note
from modem.phy.modulation.constellations import Constellation
from modem.scenario.model import HOPS
from modem.schemes.scheme import Scheme

_SILENT = 1e-3  # an amplitude, against the points' mean
_NO_NOISE = Snrs(1e5, 1e5, 1e-6)
# Of the frames that such a point would cost with no noise at all.
_REFUSED_FROM = 0.999
_SAID_FROM = 0.01
POINT_AT_ZERO = Kind(
    "{hops}: a point at zero looks like a silent slot, so about {lost:.0%} of the words would be "
    'wrong even with no noise. Move that point, {remedy}, or use frame.scheme = "conventional"'
)


def refuse(scheme: Scheme) -> None:
    for note in _losses(scheme, _REFUSED_FROM):
        raise SILENT_POINT.error(**note.facts)


def warnings(scheme: Scheme) -> Iterator[Note]:
    return _losses(scheme, _SAID_FROM)


def _losses(scheme: Scheme, least: float) -> Iterator[Note]:
    constellations = {
        hop: Constellation(getattr(scheme.scenario, hop).constellation) for hop in HOPS
    }
    hops = [
        f"{hop}.points"
        for hop, each in constellations.items()
        if np.abs(each.points).min() < _SILENT
    ]
    if hops and (lost := -math.expm1(-scheme.word_log_loss(_NO_NOISE))) >= least:
        yield POINT_AT_ZERO(hops=" and ".join(hops), lost=lost, remedy=scheme.surer_word)
