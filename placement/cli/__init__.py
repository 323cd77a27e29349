"""The command line: a thin shell over the Python API. Commands import it when they run, so that --help is quick."""

from placement.cli.commands import app


def main() -> None:
    app(prog_name="placement")
