"""`modem scenarios`."""

import sys
from typing import Annotated

import typer

from modem.cli import options
from modem.cli.output import JsonFlag, print_json


def scenarios(
    scenario: Annotated[
        str | None, typer.Argument(metavar="[SCENARIO]", help="Print this one, as a file to edit.")
    ] = None,
    snr: options.Snr = None,
    settings: options.Settings = None,
    adapt: options.Adapt = False,
    as_json: JsonFlag = False,
) -> None:
    """List the built-in scenarios, or check one and print all its keys."""
    from modem.scenario.files import built_in, read_scenario, to_toml
    from modem.scenario.keys import as_tables

    if scenario or settings or adapt or snr is not None:
        setup = options.setup_from(scenario or "default", settings, snr_db=snr, adapt=adapt)
        loaded = options.scenario_from(setup)
        if as_json:
            print_json(as_tables(loaded))
        else:
            print(to_toml(loaded, sys.stdout.encoding), end="")
        return
    descriptions = {name: read_scenario(path).description for name, path in built_in().items()}
    if as_json:
        print_json(descriptions)
    else:
        print("\n".join(f"{name:<14}{text}" for name, text in descriptions.items()))
