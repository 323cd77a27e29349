"""A plan or a potential as generators for PyPSA. Nothing here imports PyPSA."""

import json
import os
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.csv

from placement.analysis import profiles
from placement.analysis.generators import GeneratorData, generator_data, layer_of, read_buses
from placement.delivery import Kind, delivering
from placement.errors import StudyError, counted, listing
from placement.facade.wind import WindRecord
from placement.planning.plans import PlanData
from placement.planning.sites import SiteData
from placement.progress import Journal, step, warn
from placement.report.formats import write_csv
from placement.study.sections import Layer
from placement.study.targets import HOURS_PER_YEAR
from placement.study.wind import RecordSettings
from placement.wind.record import load_record, middle_of

NETWORK = Kind("pypsa", "generators.csv")
FILES = "network.csv", "meta.json", "snapshots.csv", "buses.csv", "carriers.csv", "generators.csv"
_HOURLY = "generators-p_max_pu.csv"
_STATIC = pd.Index(["now"], name="snapshot")
"""The snapshots of a network that has none of its own."""
_SAME_SPAN = 0.01
"""Spans of time that differ by less are alike, as a leap year and another are."""


def generators_of(
    source: PlanData | SiteData,
    buses: Any,
    *,
    id: str | None = None,
    classes: int | None = None,
    record: Any = None,
    profile: Any = None,
    **layer: Any,
) -> "Generators":
    """`classes` is by default 1 for a plan and 5 for a potential. `layer` has the keys of the buses' file or table."""
    sites = source.sites if isinstance(source, PlanData) else source
    if record is not None and profile is not None:
        raise StudyError("give either a 'record' of wind speeds or a 'profile' of output, and not both.")
    with Journal().open() as journal, step(f"{sites.scenario}: generators for PyPSA"):
        speeds = None if record is None else profiles.hourly_speeds(_speeds(sites, record))
        output = None if profile is None else _output(sites, profile)
        data = generator_data(source, read_buses(sites, buses, id, layer), classes)
        if speeds is not None:
            hourly = profiles.from_speeds(data, sites, speeds)
        else:
            hourly = None if output is None else profiles.from_output(data, output)
    about = {"study": sites.study.name, "scenario": sites.scenario, "currency": sites.study.currency}
    target = str(source.target or "layout") if isinstance(source, PlanData) else "potential"
    return Generators(data, hourly, about | {"target": target}, journal.warnings)


def _speeds(sites: SiteData, record: Any) -> pd.DataFrame:
    if isinstance(record, str) and record in sites.study.layers:
        return profiles.speeds_of_layer(sites, record)
    files = record if isinstance(record, list | tuple) else [record]
    if not (isinstance(record, WindRecord) or all(isinstance(each, str | os.PathLike) for each in files)):
        raise StudyError(
            "it must be a WindRecord, files or a layer's name. A series of output is a 'profile'.", "record"
        )
    if isinstance(record, WindRecord):
        return record.data
    paths = [Path(file) for file in files]
    if not paths:
        raise StudyError("it needs at least one file.", "record")
    return load_record(paths, Layer(path=tuple(paths)), RecordSettings(), None, middle_of(sites.region.grid)).data


def _output(sites: SiteData, profile: Any) -> pd.Series:
    if isinstance(profile, pd.Series | pd.DataFrame):
        profile = profiles.as_table(profile)
    elif not isinstance(profile, str | os.PathLike):
        raise StudyError(
            "it must be a Series, a table, a file or a layer's name. Wind speeds are a 'record'.", "profile"
        )
    return profiles.hourly_output(*layer_of(sites, profile, {}, "profile"))


class Generators:
    """Generators for PyPSA, from `Plan.to_pypsa` or `Sites.to_pypsa`.

    Power is in MW, and costs are in the study's currency.
    """

    def __init__(
        self, data: GeneratorData, hourly: pd.DataFrame | None, about: dict[str, Any], warnings: list[str]
    ) -> None:
        self._table, self._buses, self._hourly = data.table, data.buses, hourly
        self._about, self._warnings = about, warnings

    @property
    def table(self) -> pd.DataFrame:
        """A row for each bus, carrier and cost class, under PyPSA's names.

        `capital_cost` is per MW and year, and includes `damage_cost`. `marginal_cost` and `lcoe` are per MWh.
        `p_max_pu` is the capacity factor.
        """
        return self._table.copy()

    @property
    def p_max_pu(self) -> pd.DataFrame | None:
        """Hours x generators: the available output as a share of rated power. None without a record or a profile."""
        return None if self._hourly is None else self._hourly.copy()

    @property
    def warnings(self) -> list[str]:
        """The warnings that making this export raised."""
        return list(self._warnings)

    @property
    def headline(self) -> str:
        """A sentence on how many generators there are, with their power and energy."""
        table, size = self._table, "up to " * self._is_potential + f"{self._mw.sum():,.1f} MW"
        gwh, buses = (self._mw * table["p_max_pu"]).sum() * HOURS_PER_YEAR / 1000, table["bus"].nunique()
        hours = "at a constant output" if self._hourly is None else f"over {counted(len(self._hourly), 'snapshot')}"
        return (
            f"{counted(len(table), 'generator')} on {buses:,} of {len(self._buses):,} buses: "
            f"{size} and {gwh:,.1f} GWh a year from new turbines, {hours}."
        )

    def add_to(self, network: Any) -> None:
        """Add the generators and their carriers to a `pypsa.Network`.

        A network without buses gets the buses, and one without snapshots gets those of the export, weighted to a year.
        Otherwise it must have the buses, and its snapshots must be among the export's hours. Yearly costs are
        scaled to the time that its snapshots stand for. Each of its scenarios gets the same generators.
        """
        if not hasattr(network, "snapshot_weightings"):
            raise StudyError(f"it is a {type(network).__name__}. Give a pypsa.Network.", "network")
        table = self._table
        buses, carriers, taken = (
            network.components[kind].static.index.get_level_values(-1) for kind in ("buses", "carriers", "generators")
        )
        if len(buses) and len(lacking := pd.Index(table["bus"]).difference(buses)):
            mend = f"Its own are {listing(buses)}. Export onto those, as 'network.buses'."
            raise StudyError(f"it lacks the buses {listing(lacking)}. {mend}", "network")
        if len(twice := table.index.intersection(taken)):
            raise StudyError(f"it has the generators {listing(twice)} already. Remove or rename them.", "network")
        if network.snapshots.equals(_STATIC):
            self._give_snapshots(network)
        hourly = self._at(network.snapshots)
        years = _years_of(network.snapshot_weightings["objective"])
        table = table.assign(capital_cost=table["capital_cost"] * years, damage_cost=table["damage_cost"] * years)
        if not len(buses):
            network.add("Bus", self._buses.index, **self._buses)
        network.add("Carrier", self._carriers(with_buses=not len(buses)).difference(carriers))
        if hourly is None:
            network.add("Generator", table.index, **table)
            return
        network.add("Generator", table.index, **table.drop(columns="p_max_pu"), p_max_pu=hourly)
        # The capacity factor stays as the static value, as it does in the saved files.
        static = network.components["generators"].static
        names = static.index.get_level_values(-1)
        is_ours = names.isin(table.index)
        static.loc[is_ours, "p_max_pu"] = table.loc[names[is_ours], "p_max_pu"].to_numpy()

    def save(self, folder: str | os.PathLike[str]) -> None:
        """Write a folder of CSV files that `pypsa.Network(folder)` loads, with the buses and the snapshots."""
        meta = {"source": "wind-placement"} | self._about | {"warnings": self._warnings}
        with delivering(Path(folder), NETWORK) as scratch, step("Writing the network"):
            (scratch / "meta.json").write_text(json.dumps(meta, indent=2), encoding="utf-8", newline="\n")
            write_csv(pd.DataFrame({"name": [meta["study"]], "pypsa_version": "1.0.0"}), scratch / "network.csv")
            write_csv(self._weightings().reset_index().reset_index(), scratch / "snapshots.csv")
            write_csv(self._carriers(with_buses=True).to_frame(), scratch / "carriers.csv")
            write_csv(self._table.reset_index(), scratch / "generators.csv")
            self._write_buses(scratch / "buses.csv")
            if self._hourly is not None:
                _write_hours(self._hourly, scratch / _HOURLY)

    def __repr__(self) -> str:
        return f"Generators({self._about['scenario']!r}, {self._about['target']!r}, {self.headline[:-1]})"

    @property
    def _is_potential(self) -> bool:
        return "p_nom_max" in self._table

    @property
    def _mw(self) -> pd.Series:
        return self._table["p_nom_max" if self._is_potential else "p_nom"]

    def _carriers(self, with_buses: bool) -> pd.Index:
        return pd.Index(
            sorted({*self._table["carrier"], *(self._buses.get("carrier", ["AC"]) if with_buses else ())}), name="name"
        )

    def _weightings(self) -> pd.DataFrame:
        """Costs and energy add up to a year's. Storage fills by the hours that really pass."""
        snapshots = _STATIC if self._hourly is None else self._hourly.index
        weight = HOURS_PER_YEAR / len(snapshots)
        stores = weight if self._hourly is None else 1.0
        return pd.DataFrame({"objective": weight, "stores": stores, "generators": weight}, snapshots)

    def _give_snapshots(self, network: Any) -> None:
        has_series = any(not frame.empty for each in network.components.values() for frame in each.dynamic.values())
        if has_series and self._hourly is not None:
            raise StudyError(
                "it has time series for its one snapshot 'now', which the export's hours would wipe out. Set its "
                "snapshots to the index of 'p_max_pu' before you add them.",
                "network",
            )
        weightings = self._weightings()
        network.set_snapshots(weightings.index)
        network.snapshot_weightings = weightings

    def _at(self, snapshots: pd.Index) -> pd.DataFrame | None:
        """The hourly output at a network's own snapshots, which may be in several investment periods."""
        hourly, steps = self._hourly, snapshots.get_level_values(-1)
        if hourly is None:
            return None
        is_by_order = not isinstance(hourly.index, pd.DatetimeIndex) and len(hourly) == steps.nunique()
        rows = steps.unique().get_indexer(steps) if is_by_order else hourly.index.get_indexer(steps)
        if (lacking := rows < 0).any():
            raise StudyError(
                f"the export has no hour for {lacking.sum():,} of its snapshots, first {steps[lacking][0]}. It has "
                f"{len(hourly):,}, from {hourly.index[0]} to {hourly.index[-1]}. Use a record or a profile of the "
                "network's period, or set the network's snapshots to the index of 'p_max_pu'.",
                "network",
            )
        return hourly.iloc[rows].set_axis(snapshots)

    def _write_buses(self, path: Path) -> None:
        """PyPSA reads a column of digits as numbers. Where that changes names, both files must hold the same ones."""
        used = self._buses.loc[self._table["bus"].unique()]
        whole, read = (_as_read(buses, path) for buses in (self._buses, used))
        if (lost := read.isna() | read.duplicated(keep=False)).any():
            raise StudyError(
                f"PyPSA would not tell the names {listing(used.index[lost])} in a CSV file from others or from an "
                "empty cell. Rename them, or use 'add_to'.",
                "buses",
            )
        changed = read != used.index
        if whole.equals(self._buses.index) and not changed.any():
            write_csv(self._buses.reset_index(), path)
            return
        names, new_names = (used.index, read) if changed.any() else (self._buses.index, whole)
        first = (names != new_names).argmax()
        warn(
            f"PyPSA reads bus '{names[first]}' in a CSV file as '{new_names[first]}', so buses.csv has only the buses "
            "with generators. 'add_to' keeps all names as they are."
        )


def _years_of(weightings: pd.Series) -> float:
    """The years that a network's snapshots stand for, in each period. PyPSA's `capital_cost` is for that time."""
    hours = weightings.groupby(level=0).sum() if weightings.index.nlevels > 1 else pd.Series([weightings.sum()])
    if hours.max() > (1 + _SAME_SPAN) * hours.min():
        raise StudyError(
            f"the snapshots of its periods stand for {hours.min():,.0f} to {hours.max():,.0f} hours, and one "
            "'capital_cost' cannot suit them all. Scale its 'snapshot_weightings.objective' to 8,760 in each.",
            "network",
        )
    years = float(hours.mean()) / HOURS_PER_YEAR
    return 1.0 if abs(years - 1) <= _SAME_SPAN else years


def _as_read(buses: pd.DataFrame, path: Path) -> pd.Index:
    """Write them, and read their names back as PyPSA does."""
    write_csv(buses.reset_index(), path)
    return pd.read_csv(path, index_col=0).index.map(str, na_action="ignore")


def _write_hours(hourly: pd.DataFrame, path: Path) -> None:
    """To six decimals. Arrow writes millions of numbers many times faster than pandas."""
    write_csv(hourly.head(0).reset_index(), path)
    columns = [hourly.index.astype(str), *np.ascontiguousarray(hourly.to_numpy().T).round(6)]
    options = pyarrow.csv.WriteOptions(include_header=False, quoting_style="none")
    with path.open("ab") as file:
        pyarrow.csv.write_csv(pa.table(columns, names=list(map(str, range(len(columns))))), file, options)
