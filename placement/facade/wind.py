"""The wind at one site, from a measured record or from a published fit."""

import json
import math
import os
from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

import pandas as pd

from placement.analysis.appraisal import Appraisal, lcoe_sensitivity, rank_turbines
from placement.delivery import Kind, delivering
from placement.errors import StudyError
from placement.report.formats import write_csv
from placement.study.model import validated
from placement.study.places import Places
from placement.study.sections import Layer
from placement.study.wind import RecordSettings
from placement.wind.heights import Profile
from placement.wind.record import Fit, Record, load_record, wind_rose

if TYPE_CHECKING:
    from matplotlib.figure import Figure

PathLike = str | os.PathLike[str]
_WIND = Kind("wind", "wind.json")
_HUBS_M = 30, 50, 75, 100, 150, 200, 300
"""Between these heights, a study's power law follows a record's log law to within 0.3 %."""


def read_wind(files: PathLike | Iterable[PathLike], *, hub_m: float | None = None, **settings: Any) -> "WindRecord":
    """Read, clean and fit NDBC files, tables or ERA5 NetCDF files, as one record.

    The keywords are `height_m` (at which it was measured), `roughness_m` or `shear`, `strict`, `at`, the column names
    `speed`, `direction` and `time`, and `day_first`, `encoding`, `decimal` and `accept`.
    """
    paths = [Path(file) for file in ([files] if isinstance(files, str | os.PathLike) else files)]
    text = {key: settings.pop(key) for key in ("encoding", "decimal", "accept") if key in settings}
    if not paths or not (hub_m is None or 0 < hub_m < math.inf):
        raise StudyError("a wind record needs at least one file, and a hub above the ground.")
    layer = validated(Layer, {"path": paths} | text, Places(), "record")
    record = load_record(paths, layer, validated(RecordSettings, settings, Places(), "record"), hub_m)
    return WindRecord(record if hub_m is None else record.at_hub(hub_m))


class WindRecord:
    """The wind at one place, from `read_wind` or `from_weibull`. All speeds are at the hub.

    Where a method takes `**finance`, the keys are those of a study's `finance`, with `capital_per_kw` and `losses`.
    """

    def __init__(self, record: Record) -> None:
        self._record = record

    @classmethod
    def from_weibull(cls, k: float, scale: float, hub_m: float | None = None) -> "WindRecord":
        """From a published fit: the shape `k`, and the `scale` in m/s at a height of `hub_m` metres."""
        if not (0.5 <= k <= 10 and 0 < scale <= 40):
            raise StudyError(f"k = {k} and scale = {scale} are no wind. k is from 0.5 to 10, and the scale is in m/s.")
        nothing = pd.DataFrame({"time": pd.to_datetime([]), "speed": [], "direction": []})
        return cls(Record(nothing, {}, hub_m, hub_m, 1.0, Fit(k, scale, 0.0), Profile()))

    @property
    def data(self) -> pd.DataFrame:
        """The cleaned rows: time, speed in m/s, and direction in degrees from north."""
        return self._record.data.copy()

    @property
    def summary(self) -> dict[str, Any]:
        """The mean speed and the Weibull fit in m/s, the heights in metres, the period, and the rows cleaned away."""
        record, fit, times = self._record, self._record.fit, self._record.data["time"].dropna()
        return {
            "records": len(record.data),
            "mean_speed": float(record.data["speed"].mean())
            if len(record.data)
            else fit.scale * math.gamma(1 + 1 / fit.k),
            "weibull_k": fit.k,
            "weibull_scale": fit.scale,
            "calm_share": fit.calm_share,
            "height_m": record.height_m,
            "hub_m": record.hub_m,
            "first": times.min().isoformat() if len(times) else None,
            "last": times.max().isoformat() if len(times) else None,
            "cleaning": dict(record.cleaning),
        }

    def rose(self) -> pd.DataFrame:
        """Shares of the time in sectors of 10 degrees, centred on north, and classes of 3 m/s."""
        return wind_rose(self._record.data)

    def turbines(self, **finance: Any) -> pd.DataFrame:
        """Every turbine of the library with its GWh a year, capacity factor and cost per MWh, the most energy first."""
        return rank_turbines(self._record.fit, _appraisal(finance))

    def sensitivity(self, turbine: str | None = None, share: float = 0.2, **finance: Any) -> pd.DataFrame:
        """The LCOE with each of six inputs moved either way. By default, for the best capacity factor."""
        return lcoe_sensitivity(self.turbines(**finance), turbine, _appraisal(finance), share)

    def as_wind(self) -> dict[str, Any]:
        """The fit as the section `wind` of a study, with its calms and, if the ground is known, other heights."""
        record, fit = self._record, self._record.fit
        if record.hub_m is None:
            raise StudyError("a study's wind needs a height. State the one at which the record was measured.")
        scales = {record.hub_m: fit.scale}
        if record.profile.is_known:
            scales |= {hub_m: record.fit_at(hub_m).scale for hub_m in _HUBS_M if hub_m != record.hub_m}
        return {"weibull_scale": scales, "weibull_k": {record.hub_m: fit.k}, "calm_share": fit.calm_share}

    def plot(
        self, what: Literal["rose", "weibull", "sensitivity"], turbine: str | None = None, **finance: Any
    ) -> "Figure":
        """The wind rose, the histogram with its fit, or the chart of `sensitivity`, as a matplotlib figure."""
        from placement.report import charts

        record = self._record
        if what == "sensitivity":
            table = self.sensitivity(turbine, **finance)
            return charts.sensitivity_chart(table, "lcoe_change", f"the LCOE of {table['turbine'][0]}")
        if what not in ("rose", "weibull") or record.data.empty:
            raise StudyError("there are plots of 'sensitivity' and, for a measured record, of 'rose' and 'weibull'.")
        if what == "rose":
            return charts.rose_chart(self.rose())
        # Bins of one measured m/s, so that a record of whole numbers leaves none empty.
        return charts.weibull_chart(record.data["speed"].to_numpy(), record.fit.k, record.fit.scale, record.factor)

    def save(self, folder: PathLike, turbine: str | None = None, **finance: Any) -> None:
        """Write the summary, the ranking, the rose and the sensitivity, with their plots."""
        with delivering(Path(folder), _WIND) as scratch:
            (scratch / "wind.json").write_text(json.dumps(self.summary, indent=2), encoding="utf-8", newline="\n")
            write_csv(self.turbines(**finance), scratch / "turbines.csv")
            write_csv(self.sensitivity(turbine, **finance), scratch / "sensitivity.csv")
            self.plot("sensitivity", turbine, **finance).savefig(scratch / "sensitivity.png")
            if len(self._record.data):
                self.plot("weibull").savefig(scratch / "weibull.png")
            if self._record.data["direction"].notna().any():
                write_csv(self.rose().reset_index(), scratch / "rose.csv")
                self.plot("rose").savefig(scratch / "rose.png")

    def __repr__(self) -> str:
        return f"WindRecord(k {self._record.fit.k:.2f}, scale {self._record.fit.scale:.2f})"


def _appraisal(finance: dict[str, Any]) -> Appraisal:
    return validated(Appraisal, finance, Places(), "finance")
