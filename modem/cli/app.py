"""The list of commands."""

from typing import Annotated

import typer

from modem.cli import code, compare, inspect, nodes, replay, run, scenarios, sweep, theory, watch
from modem.version import __version__

app = typer.Typer(
    help="A reference modem for signal-time coding over a half-duplex relay.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)


def _version(wanted: bool) -> None:
    if wanted:
        print(f"modem {__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_version, is_eager=True, help="Print the version.")
    ] = False,
) -> None:
    pass


for command in (
    run.run,
    nodes.source,
    nodes.relay,
    nodes.destination,
    replay.replay,
    inspect.inspect,
    sweep.sweep,
    compare.compare,
    sweep.plot,
    watch.watch,
    scenarios.scenarios,
):
    app.command()(command)
app.add_typer(code.app, name="code")
app.add_typer(theory.app, name="theory")
