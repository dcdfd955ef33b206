"""What theory allows the links that a comparison tries."""

from modem.estimates.fading import fades, paths_of
from modem.estimates.prediction import snrs_of
from modem.measure.compare.search import Toolkit, ways
from modem.scenario.model import Scenario
from modem.schemes.conventional.scheme import Conventional
from modem.theory.bounds import combining_rate, cut_set_bound
from modem.theory.outage import best_fixed_rate, best_fixed_rates


def limits(link: Scenario, toolkit: Toolkit) -> tuple[float | None, float]:
    """The cut-set bound, and the limit of conventional relaying or the direct path alone.

    Under fading the second is for fixed rates and a packet a frame. No first one is given, since
    a modem that codes across many fades is bound by none of that kind.
    """
    has_direct = link.direct.zeta is not None
    tried = list(ways(link, toolkit, Conventional))
    if fades(link):
        paths = [paths_of(way, has_direct) for way in tried]
        alone = best_fixed_rate(paths[0].direct).goodput if paths[0].direct else 0.0
        return None, max(alone, *(best_fixed_rates(each).goodput for each in paths))
    snrs = snrs_of(link) if has_direct else snrs_of(link)._replace(direct=0.0)
    overlap = max(way.direct.overlap for way in tried)
    return cut_set_bound(*snrs, overlap=overlap), combining_rate(*snrs, overlap=overlap)
