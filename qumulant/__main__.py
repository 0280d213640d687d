"""The start of `qumulant` and of `python -m qumulant`. It loads the rest only once it can answer Ctrl-C."""

import sys

from _qumulant.signals import INTERRUPTED, stop_deferred


def main() -> None:
    """Run the command."""
    try:
        with stop_deferred():  # an extension module that is interrupted as it loads raises ImportError
            from . import cli
        cli.main()
    except KeyboardInterrupt:
        sys.exit(INTERRUPTED)


if __name__ == "__main__":
    main()
