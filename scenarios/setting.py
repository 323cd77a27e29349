"""What the policy scripts share: their command line, and what they need to know of any study."""

import argparse
import sys
import tempfile
from contextlib import contextmanager
from pathlib import Path

import placement
from placement.demo import write_demo


@contextmanager
def opened(description, gap=1e-4):
    """The study without its own scenarios, and the options. Bad input ends the script with its message."""
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("study", nargs="?", help="a study file with homes; by default the demo's paper.yaml")
    parser.add_argument("--target", action="append", help="in place of the study's; may be repeated")
    parser.add_argument("--gap", type=float, default=gap)
    parser.add_argument("--out", type=Path, help="a folder for the result files and the report")
    options = parser.parse_args()
    try:
        with tempfile.TemporaryDirectory() as folder:
            path = options.study or write_demo(Path(folder)).with_name("paper.yaml")
            study = placement.load(path).with_changes(scenarios=None)
            if "homes" not in study.settings() or not external_costs(study):
                sys.exit("This script is about damage to homes, so the study needs 'homes' and an external cost.")
            yield study, options
    except (placement.StudyError, placement.NoPlanError) as error:
        sys.exit(f"Error: {error}")


def external_costs(study):
    return [name for name, cost in study.settings()["costs"].items() if cost["kind"] == "external"]


def blind(study):
    """The changes that choose sites on project cost alone."""
    return {"costs": {name: {"weight": 0} for name in external_costs(study)}}


def one_target(study, options):
    return (options.target or study.targets or [None])[-1] or sys.exit("Name a target with --target.")


def show(comparison, table, options):
    print(table.to_string(float_format=lambda value: f"{value:,.0f}" if abs(value) >= 100 else f"{value:.3g}"))
    for plan in comparison:
        if plan.message:
            print(plan.message)
    if options.out:
        comparison.save(options.out)
        print(f"The report is {options.out / 'report.html'}")
