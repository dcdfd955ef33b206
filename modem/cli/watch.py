"""`modem watch`: the live page."""

import contextlib
from typing import Annotated

import typer

from modem.cli import options
from modem.cli.compiling import announce_compiling
from modem.cli.output import say
from modem.errors import InputError


def watch(
    scenario: options.ScenarioName = "default",
    port: Annotated[
        int, typer.Option(metavar="N", min=0, max=65535, help="On loopback; 0 takes a free one.")
    ] = 8765,
    tap: Annotated[
        str | None,
        typer.Option("--tap", metavar="ENDPOINT", help="Show a running node, from its own --tap."),
    ] = None,
    snr: options.Snr = None,
    settings: options.Settings = None,
    seed: options.Seed = None,
    adapt: options.Adapt = False,
) -> None:
    """Show the link at work, on a page for your browser."""
    from modem.frame.plugin_use import check_csi, has_user_code
    from modem.scenario.files import built_in, read_scenario
    from modem.scenario.keys import changed
    from modem.schemes import layout_of
    from modem.watch.server import Watch, serving

    setup = options.setup_from(scenario, settings, snr_db=snr, seed=seed, adapt=adapt)
    menu = {scenario: options.scenario_from(setup)}
    if has_user_code(layout_of(menu[scenario])):
        raise InputError(
            'the page takes no plug-ins, so it can\'t show a link with the code "user"'
        )
    if menu[scenario].relay.forwarding == "user":
        raise InputError(
            'the page takes no plug-ins, so it can\'t show a link with the relay "user"'
        )
    check_csi(menu[scenario], (), (), in_process=False)
    if adapt and not tap:  # each link on the page starts from the user's settings, not from these
        menu[scenario] = setup.as_given()
    if setup.settings.keys() - {"seed"} and "description" not in setup.settings:
        menu[scenario] = changed(menu[scenario], {"description": ""})  # it may no longer be true
    kept = list(setup.settings) if adapt else None
    others = {name: read_scenario(path) for name, path in built_in().items() if name not in menu}
    menu |= {name: link for name, link in others.items() if link.receiver.csi == "estimated"}
    if not adapt:  # which has done so
        announce_compiling()
    with serving(Watch(menu, tap, kept), port) as server, contextlib.suppress(KeyboardInterrupt):
        say(f"Open http://127.0.0.1:{server.server_port}/ in a browser. Ctrl-C ends it.")
        server.serve_forever()
