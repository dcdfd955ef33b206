"""The list of commands."""

import typer

from modem.cli import code, compare, inspect, nodes, replay, run, scenarios, sweep, theory

app = typer.Typer(
    help="A reference modem for signal-time coding over a half-duplex relay.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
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
    scenarios.scenarios,
):
    app.command()(command)
app.add_typer(code.app, name="code")
app.add_typer(theory.app, name="theory")
