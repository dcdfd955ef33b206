"""The `modem` command. Commands import their work when they run, so that `--help` is quick."""

import os
import sys


def main() -> None:
    """Run the command line, and turn every expected failure into one line and an exit status."""
    # The kernels are single-threaded, and idle BLAS threads would spin on the other nodes' cores.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

    from modem.cli.app import app
    from modem.cli.output import say
    from modem.errors import InputError, LinkError, describe

    try:
        app(prog_name="modem")
    except (InputError, LinkError) as error:
        say(f"modem: {error}")
        sys.exit(2 if isinstance(error, InputError) else 1)
    except OSError as error:
        say(f"modem: {describe(error)}")
        sys.exit(1)
