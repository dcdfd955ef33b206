"""The SNRs that candidates are designed for.

Rates are picked as if the link were weaker by a *margin*, and the search is repeated for several.
So an estimate's error, a real receiver's losses or fades can't leave only settings that fail.
"""

from modem.estimates.fading import fades, fading_of, is_flat, paths_of
from modem.estimates.prediction import Snrs, snrs_of
from modem.scenario.model import DEFAULT_FRAME_SYMBOLS, PATHS, Scenario
from modem.schemes.scheme import Scheme
from modem.theory.outage import best_fixed_rate, best_fixed_rates

# In each list the likeliest comes first.
_USUAL_DB = 0.1
_STEADY_DB = (_USUAL_DB, 0.0, 0.2, 0.3, 0.45, 0.65, 0.9, 1.2, 1.6, 2.2, 3.0)
# For S-R and for the two paths to D. The estimate for a split codeword is the rougher one.
_COMBINING_DB = (
    *((_USUAL_DB, second) for second in (0.1, 0.0, -0.1, -0.2, -0.3, 0.2, 0.3, 0.45)),
    *((first, first + 0.1) for first in (0.2, 0.35, 0.6, 0.9, 1.3, 2.0, 3.0)),
)
# With fresh symbols the direct path has S-R's margin, since their code is a whole one too. R-D's
# must then make up for all of the error in the split codeword's estimate.
_COMBINING_BESIDE_FRESH_DB = (
    *((_USUAL_DB, second) for second in (0.3, 0.6, 1.0, 1.5, 0.0, -0.3)),
    *((first, 2 * first + 0.6) for first in (0.2, 0.35, 0.6, 0.9, 1.3, 2.0, 3.0)),
)
# Estimates under echoes are for an equaliser, and some receivers have none.
_UNEQUALISED_DB = (4.0, 5.2, 6.5, 8.0, 10.0, 12.0, 15.0, 18.0, 22.0)
# Around the margins that are best for ideal codes. Radios with few rates may need far more.
_AROUND_FADED_DB = (0.0, 1.0, -1.0, 2.0, -2.0, 3.5, 5.5, 8.0, 11.0, 15.0)
_UNKNOWN_DB = (_USUAL_DB, 1, 2, 3, 4.5, 6.2, 8, 10, 12, 15, 18, 22, -1.5, -3, -6)
_SAFE_DB = 0.15  # keeps a link's losses under a few per cent
_SPLIT_DB = 0.4  # for the error in a split codeword's estimate
# That estimate was fitted to frames of this length. Its error grows as this power of the shortness.
_SPLIT_SYMBOLS = 8192
_SPLIT_GROWTH = 0.5
_CODES_GAP_DB = 1.5  # about what real codes and constellations need beyond Gaussian codebooks


def design_snrs(link: Scenario, kind: type[Scheme], combining: bool, unknown: bool) -> list[Snrs]:
    """`unknown` is for a link with a user's channel in it, which may do anything."""
    snrs = snrs_of(link)
    if unknown:
        return [snrs.less(margin, margin, margin) for margin in _UNKNOWN_DB]
    if fades(link):
        return _under_fading(link, kind, combining)
    has_fresh = not link.direct.orthogonal
    margins_db = [(db, db) for db in _STEADY_DB]
    if combining:
        margins_db = list(_COMBINING_BESIDE_FRESH_DB if has_fresh else _COMBINING_DB)
    if not is_flat(link):
        margins_db += [(db, db) for db in _UNEQUALISED_DB]
    return [
        snrs.less(first, second, first if has_fresh else second) for first, second in margins_db
    ]


def likeliest_snrs(link: Scenario, kind: type[Scheme], combining: bool) -> Snrs:
    """Where a search that backs off starts."""
    if fades(link):
        return _under_fading(link, kind, combining)[0]
    is_rough = combining and not link.direct.orthogonal
    return snrs_of(link).less(_SAFE_DB, _SAFE_DB + is_rough * _SPLIT_DB, _SAFE_DB)


def untried_snrs(link: Scenario) -> Snrs:
    """For a combining relay's rate that no trial will check."""
    shortness = _SPLIT_SYMBOLS / (link.frame.symbols or DEFAULT_FRAME_SYMBOLS)
    second_db = _SAFE_DB + _SPLIT_DB * max(shortness, 1) ** _SPLIT_GROWTH
    return snrs_of(link).overlapped(link.direct.overlap).less(_SAFE_DB, second_db, second_db)


def _under_fading(link: Scenario, kind: type[Scheme], combining: bool) -> list[Snrs]:
    gap = 10 ** (_CODES_GAP_DB / 10)
    paths = [fading_of(link, name) for name in PATHS]
    first, second, direct = (path._replace(mean=path.mean / gap) for path in paths)
    if len(kind.paths) == 1:
        best = best_fixed_rate(direct)
    else:
        heard = paths_of(link, combining)
        best = best_fixed_rates(
            heard._replace(first=first, second=second, direct=heard.direct and direct)
        )
    bests_db = best.first_margin_db, best.second_margin_db, best.direct_margin_db
    is_steady = [path.rician_k is None for path in paths]
    designs = []
    for offset_db in _AROUND_FADED_DB:
        steady_db = 2 * _USUAL_DB + max(offset_db, 0) / 4
        each = zip(bests_db, is_steady, strict=True)
        margins_db = (steady_db if steady else db + offset_db for db, steady in each)
        designs.append(snrs_of(link).less(*margins_db))
    return designs
