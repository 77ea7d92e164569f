"""The `wattrover` command."""

import sys

from wattrover._imports import load


def main() -> None:
    try:
        cli = load("controller.cli")
    except ImportError as error:
        sys.exit(str(error))
    cli.main()


if __name__ == "__main__":
    main()
