"""What a comparison searches when the link has a user's plug-ins in it.

No estimate speaks for such a link. So its finalists span a wide range of SNRs, and a user's code
has finalists of its own. Only the race sets them against those with our codes.
"""

from collections.abc import Sequence
from dataclasses import replace

from modem.errors import InputError
from modem.frame.plugin_use import NO_CODE
from modem.frame.refusals import RELAY_IN_COMPARISON
from modem.measure.compare.search import Toolkit, finalists, toolkit_with
from modem.phy.fec import RATES
from modem.plugins.llrs import without_priors
from modem.plugins.plugin import Plugins
from modem.scenario.model import USER_CODE, Scenario
from modem.schemes.scheme import Scheme


def toolkit_for(
    plugins: Plugins,
    modulations: Sequence[str] | None,
    codes: Sequence[str] | None,
    schedules: Sequence[str] | None,
    shaping: bool | None,
    shaping_otherwise: bool,
) -> Toolkit:
    """As `toolkit_with`. What a plug-in can't serve is left out for all schemes, or refused."""
    if "relay" in plugins:
        raise RELAY_IN_COMPARISON.error()
    no_shaping = without_priors(plugins)
    if shaping and no_shaping:
        raise InputError(
            f"the {no_shaping[0]} doesn't ask for a shaped hop's priors: give it a parameter "
            "called priors, or leave shaping out"
        )
    if shaping is None:
        shaping = shaping_otherwise and not no_shaping
    if codes is None:
        unwanted = ["none", *["tcm"] * ("demapper" in plugins)]
        codes = [name for name in RATES if name not in unwanted] + [USER_CODE] * ("code" in plugins)
    toolkit = toolkit_with(modulations, codes, schedules, shaping)
    if USER_CODE in toolkit.codes and "code" not in plugins:
        raise InputError(NO_CODE)
    if "code" in plugins and USER_CODE not in toolkit.codes:
        name = plugins["code"].name
        raise InputError(f'the code {name} would not be used: add "{USER_CODE}" to the codes')
    if "demapper" in plugins and "tcm" in toolkit.codes:
        raise InputError("tcm decodes symbols, and has no use for a demapper: leave it out")
    return toolkit


def without_user_code(toolkit: Toolkit) -> Toolkit:
    return replace(toolkit, codes=[name for name in toolkit.codes if name != USER_CODE])


def finalists_with(
    plugins: Plugins, link: Scenario, toolkit: Toolkit, kind: type[Scheme], unknown: bool
) -> list[Scenario]:
    """As `finalists`."""
    ours = without_user_code(toolkit)
    found = finalists(link, ours, kind, unknown)
    if not unknown and plugins.keys() - {"code"}:
        found += finalists(link, ours, kind, unknown=True)
    if USER_CODE in toolkit.codes:
        found += finalists(link, replace(toolkit, codes=[USER_CODE]), kind, unknown=True)
    return list(dict.fromkeys(found))
