"""The command line: a thin shell over the Python API. Commands import it when they run, so that --help is quick."""

from placement.cli.analyses import app  # with the commands of both modules


def main() -> None:
    app(prog_name="placement")
