"""The command line: a thin shell over the Python API. Commands import it when they run, so that --help is quick."""

import importlib

from placement.cli.options import app

for _module in (
    "solving",
    "studies",
    "policies",
    "analyses",
    "serving",
):  # each adds its commands, in the order of --help
    importlib.import_module(f"{__name__}.{_module}")


def main() -> None:
    app(prog_name="placement")
