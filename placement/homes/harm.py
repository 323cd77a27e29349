"""The damage that turbines do together, home by home.

A home bears its worst turbine's loss in full, and the share `further_turbines` of each other's:

    further * sum(losses) + (1 - further) * max(losses)

The first part adds up turbine by turbine. The second is what the solver calls a shared cost. Where a standing turbine
is the worst so far, only what a new one adds to that maximum counts.

A *bearer* is a home or, where each ring has its own worst turbine, one ring of a home.
"""

from dataclasses import dataclass, replace

import numpy as np

from placement.cache import Arrays
from placement.homes.buildings import Homes, HomeSource
from placement.homes.reach import Reach
from placement.land.region import Region
from placement.land.tiles import finished, tiles_of
from placement_numerics.arrays import Floats, Indices, Mask, Pairs
from placement_numerics.parallel import blocks, compiled


@dataclass(frozen=True)
class Harm:
    """A study's external costs that are losses to homes, on common bands. Those at sea follow those on land."""

    names: tuple[str, ...]
    weight: float
    further: float
    edges_m: Floats
    tips_m: Floats
    losses: Floats
    """Costs x bands x types, for one turbine."""
    counts: Floats
    """The turbines in a cell, by type."""
    singles: Floats
    """How much of a turbine each type's cell holds that can be a home's worst."""
    of: str
    """What the losses multiply: the homes' 'value' or their 'count'."""
    parts: int
    """The bearers of a home."""
    fleet: tuple[Floats, Indices] | None = None
    """The places of the standing turbines, and the types whose losses they give."""

    @property
    def diminishes(self) -> bool:
        return self.further < 1

    @property
    def single_losses(self) -> Floats:
        """Bands x types: of the one turbine of a cell that may be a home's worst, with all costs together."""
        return self.losses.sum(axis=0) * self.singles

    def reach(self, source: HomeSource, region: Region) -> Reach:
        is_priced = bool(source.settings and source.settings.value is not None)
        return Reach.of(source, region, self.edges_m, self.tips_m, is_priced)

    def stakes(self, homes: Homes) -> Floats:
        """What each bearer's loss is multiplied by."""
        own = getattr(homes, self.of)
        return own if self.parts == 1 else np.repeat(own, self.parts)

    def pairs(self, reach: Reach, xy: Floats, at_sea: Mask | None = None) -> "ReachOfPlaces":
        return ReachOfPlaces(reach, xy, np.zeros(len(xy), bool) if at_sea is None else at_sea, self.parts)

    def standing(self, reach: Reach) -> Floats:
        """Each bearer's worst loss to the turbines that already stand."""
        worst, fleet = np.zeros(len(reach.homes.xy) * self.parts), self.fleet
        if fleet and self.diminishes:
            for part in blocks(len(fleet[1]), 1 << 12):
                pairs = self.pairs(reach, fleet[0])(np.arange(part.start, part.stop))
                np.maximum.at(worst, pairs.bearer, self.losses.sum(axis=0)[pairs.band, fleet[1][part][pairs.owner]])
        return worst

    def done(self, source: HomeSource, region: Region, xy: Floats, kinds: Indices, at_sea: Mask) -> Arrays:
        """What these turbines do: a row for each building hit, whose `damage` is at most its value.

        `excess` is the part of the losses that passes the buildings' values, as costs x turbines. Where damage
        diminishes, `caused` has the losses themselves in that shape.
        """
        if not (side := region.tile_side):
            return _done(source, region, self, xy, kinds, at_sea)
        pieces, near = [], []
        for tile, _ in tiles_of(region, side):
            low, high = np.reshape(tile.grid.window(float(self.edges_m[-1])).bounds, (2, 2))
            if len(own := np.flatnonzero(((xy >= low) & (xy <= high)).all(axis=1))):
                wider = replace(tile, sources=xy[own])
                pieces.append((_done, wider, (self, xy[own], kinds[own], at_sea[own])))
                near.append(own)
        if not pieces:
            return _done(source, replace(next(tiles_of(region, side))[0], sources=xy), self, xy, kinds, at_sea)
        key = source.layers.key("damage", source.key(self.tips_m), source.settings, vars(self), xy, kinds, at_sea)
        results = dict(sorted(finished(source, region, "Finding who bears the damage", key, pieces)))
        caused, excess = np.zeros((2, len(self.names), len(xy)))
        for at, result in results.items():
            caused[:, near[at]] += result.pop("caused")
            excess[:, near[at]] += result.pop("excess")
        # Districts are numbered alike in all tiles, unless a home lay so far out that more of them had to be read.
        ids, first = np.unique(np.concatenate([result["ids"] for result in results.values()]), return_index=True)
        labels = np.concatenate([result.pop("labels") for result in results.values()])[first]
        for result in results.values():
            result["district"] = np.searchsorted(ids, result.pop("ids")).astype(np.int32)[result["district"]]
        rows = {name: np.concatenate([result.pop(name) for result in results.values()]) for name in list(results[0])}
        return rows | {"caused": caused, "excess": excess, "ids": ids, "labels": labels}


@dataclass(frozen=True)
class ReachOfPlaces:
    """The pairs of any of these places."""

    reach: Reach
    xy: Floats
    at_sea: Mask
    parts: int

    def __call__(self, cells: Indices) -> Pairs:
        pairs = self.reach.pairs(self.xy[cells])
        if self.parts > 1:
            pairs = replace(pairs, bearer=pairs.bearer * np.int32(self.parts) + pairs.band % np.int16(self.parts))
        if not self.at_sea[cells].any():
            return pairs
        return replace(pairs, band=pairs.band + self.at_sea[cells][pairs.owner] * np.int16(self.reach.bands))


def _done(source: HomeSource, region: Region, harm: Harm, xy: Floats, kinds: Indices, at_sea: Mask) -> Arrays:
    reach = harm.reach(source, region)
    homes, grid = reach.homes, region.grid
    stake = harm.stakes(homes)
    if region.whole:  # a home belongs to the tile that it is in, or to the nearest
        low, high = np.reshape(region.whole.window(-grid.cell_m / 2).bounds, (2, 2))
        inside = homes.xy.clip(low, high)
        stake = stake * np.repeat(((inside >= grid.bounds[:2]) & (inside < grid.bounds[2:])).all(axis=1), harm.parts)
    pairs = harm.pairs(reach, xy, at_sea)(np.arange(len(xy)))
    floor = harm.standing(reach)

    def share_out(stake: Floats, by_turbine: Floats) -> Floats:
        """Returns the losses by building, and adds them to `by_turbine`."""
        by_bearer = np.zeros(len(stake))
        losses = harm.losses * harm.counts, harm.single_losses
        _share_out(
            pairs.starts, pairs.bearer, pairs.band, kinds, *losses, harm.further, stake, floor, by_bearer, by_turbine
        )
        return by_bearer.reshape(-1, harm.parts).sum(axis=1)

    caused, excess = np.zeros((2, len(harm.names), len(xy)))
    losses = share_out(stake, caused if harm.diminishes else caused[:0])
    hit = np.flatnonzero(losses)
    is_priced = source.settings and source.settings.value is not None
    value = homes.value[hit] if is_priced else np.full(len(hit), np.nan)
    capped = np.fmin(losses[hit], value)
    if (capped < losses[hit]).any():
        share_over = np.zeros(len(losses))
        share_over[hit] = 1 - capped / losses[hit]
        share_out(stake * np.repeat(share_over, harm.parts), excess)
    by_turbine = {"caused": caused, "excess": excess}
    if region.whole:
        districts = source.districts.nearest(region.whole, homes.xy[hit])
        index = districts.index
    else:
        key = "homes' districts", region.key, region.sources, source.key(harm.tips_m[:0]), harm.edges_m
        districts = source.layers.remembered(key, lambda: source.districts.nearest(grid, homes.xy))
        index = districts.index[hit]
    rows = {"xy": homes.xy.take(hit, axis=0), "homes": homes.count[hit], "value": value, "damage": capped}
    return rows | {"district": index, "ids": districts.ids, "labels": districts.labels} | by_turbine


@compiled
def _share_out(
    starts: Indices, bearer: np.ndarray, band: np.ndarray, kinds: Indices, each: Floats, single: Floats,
    further: float, stake: Floats, floor: Floats, damage: Floats, caused: Floats,
) -> None:  # fmt: skip
    """The shared part goes to the first of a home's worst turbines, split among the costs as its own loss is.

    It adds to `damage` by bearer, and to `caused` by cost and turbine. That may have no rows, if it is not wanted.
    """
    worst, total = floor.copy(), each.sum(axis=0)
    for turbine in range(len(kinds) if further < 1 else 0):
        for pair in range(starts[turbine], starts[turbine + 1]):
            worst[bearer[pair]] = max(worst[bearer[pair]], single[band[pair], kinds[turbine]])
    for turbine, kind in enumerate(kinds):
        for pair in range(starts[turbine], starts[turbine + 1]):
            home, part = bearer[pair], further
            if not stake[home]:
                continue
            if further < 1 and single[band[pair], kind] == worst[home] > floor[home]:
                part += (1 - further) * (worst[home] - floor[home]) / total[band[pair], kind]
                worst[home] = floor[home]
            damage[home] += part * stake[home] * total[band[pair], kind]
            for cost in range(len(caused)):
                caused[cost, turbine] += part * stake[home] * each[cost, band[pair], kind]
