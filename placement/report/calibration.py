"""A calibration as words, a plot, and a study file."""

import io
import os
import textwrap
from pathlib import Path

from matplotlib import rc_context
from matplotlib.figure import Figure
from ruamel.yaml import YAML

from placement.analysis.calibration import CalibrationData
from placement.errors import StudyError, counted
from placement.files import staging
from placement.report.charts import STYLE, Picture
from placement.report.formats import write_csv
from placement.wind.energy import FIT_REACH_M

_MARK = "# The wind is calibrated by `placement calibrate`."


def calibration_headline(data: CalibrationData) -> str:
    fit, errors = data.correction, data.errors
    assert fit.fitted
    ageing = f", and turbines lose {fit.ageing:.2%} a year" * bool(fit.ageing)
    before, after = (
        f"a bias of {errors['bias'][stage]:+.1%} and a median error of {errors['median_error'][stage]:.1%}"
        for stage in ("before", "cross_validated")
    )
    return (
        f"Fitted to {counted(fit.fitted.meters, 'meter')}, the wind's speed is times {fit.factor:.3f} at 100 m, its "
        f"shear changes by {fit.shear:+.3f}, the contrast between calm and windy hubs is times {fit.contrast:.2f}, "
        f"energy goes with specific power to the exponent {fit.specific_power:+.2f}{ageing}. "
        f"The model had {before} for one meter. "
        f"In areas that the fit has not seen, it has {after}. "
        f"That holds for hubs of {fit.fitted.hubs_m[0]:g} to {fit.fitted.hubs_m[1]:g} m "
        f"among these meters. Over {FIT_REACH_M / 1000:g} km from them, a study warns that it is untested."
    )


@rc_context(STYLE)
def calibration_chart(data: CalibrationData) -> Figure:
    figure, meters = Picture((9, 4.7)), data.meters
    hours = meters.filter(like="_mwh").div(meters["rated_mw"], axis=0)
    most, titles = 1.05 * hours.to_numpy().max(), {"before": "Before", "cross_validated": "After, cross-validated"}
    for axes, (stage, title) in zip(figure.subplots(1, 2, sharey=True), titles.items(), strict=True):
        bias, error = data.errors.loc[stage]
        axes.plot([0, most], [0, most], color="0.4", linewidth=0.8)
        sizes = 12 * (meters["rated_mw"] / meters["rated_mw"].median()) ** 0.5
        axes.scatter(hours["metered_mwh"], hours[f"{stage}_mwh"], sizes, alpha=0.5, linewidths=0)
        axes.set(title=f"{title}: bias {bias:+.1%}, median error {error:.1%}", xlabel="Metered full-load hours")
        axes.set(xlim=(0, most), ylim=(0, most), aspect="equal")
    figure.axes[0].set_ylabel("Modelled full-load hours")
    return figure


def require_place(path: Path) -> None:
    """A calibration replaces only an earlier one."""
    if path.suffix.lower() not in (".yaml", ".yml"):
        raise StudyError("a calibration is a study file. Give a name that ends in .yaml.", str(path))
    if path.is_dir() or (path.exists() and path.stat().st_size and not path.read_bytes().startswith(_MARK.encode())):
        raise StudyError("this exists, and is no earlier calibration. Choose another name.", str(path))


def extended_from(path: Path, study: Path) -> Path:
    """How a file at this path names the study that it extends."""
    if path.resolve() == study.resolve():
        raise StudyError("a study cannot extend itself. Calibrate the one that it extends.", str(path))
    try:
        return Path(os.path.relpath(study.resolve(), path.resolve().parent))
    except ValueError:  # on another drive
        return study.resolve()


def write_calibration(data: CalibrationData, path: Path, extends: Path | None) -> None:
    """A study file, with the meters and the plot beside it."""
    require_place(path)
    sections = {"extends": extends.as_posix()} if extends else {}
    wind = {"wind": {"correction": data.correction.model_dump(mode="json")}}
    comment = textwrap.fill(calibration_headline(data), 118, initial_indent="# ", subsequent_indent="# ")
    yaml, text = YAML(typ="safe", pure=True), io.StringIO()
    yaml.representer.sort_base_mapping_type_on_output = False
    yaml.dump(sections | wind, text)
    meters, chart = path.with_suffix(".fit.csv"), path.with_suffix(".fit.png")
    with staging(path.parent) as scratch:  # all three are written before any replaces an earlier one
        write_csv(data.meters, scratch / meters.name)
        calibration_chart(data).savefig(scratch / chart.name)
        (scratch / path.name).write_text(f"{_MARK}\n{comment}\n{text.getvalue()}", encoding="utf-8")
        for file in (meters, chart, path):
            (scratch / file.name).replace(file)
