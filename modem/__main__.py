"""`python -m modem` is the `modem` command."""

from modem.cli import main

if __name__ == "__main__":
    main()
