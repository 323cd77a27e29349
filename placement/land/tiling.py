"""Whether a grid is worked on in tiles, and where. Each finished tile is kept on disk, so a run can be resumed."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

from placement.cache import Arrays, Cache
from placement.land.grid import Grid
from placement.progress import step, warn
from placement.workers import Workers

USUAL_TILE_CELLS = 500
LARGEST_UNTILED = 4_000_000
"""Cells of a grid. Smaller ones are quicker in one piece."""
LARGEST_UNTILED_BYTES = 50_000_000
"""Of OpenStreetMap files, whose features take three times that in memory. Beyond it even a small grid has tiles."""


@dataclass(frozen=True)
class Tiling:
    workers: Workers
    cache: Cache
    osm_bytes: int = 0

    def side(self, grid: Grid) -> int:
        """In cells; 0 for no tiles."""
        if self.workers.tile_cells is not None:
            return self.workers.tile_cells
        if self.osm_bytes > LARGEST_UNTILED_BYTES:
            return min(USUAL_TILE_CELLS, math.ceil(max(grid.shape) / 2))
        return USUAL_TILE_CELLS * (self.workers.scheduler is not None or grid.rows * grid.columns > LARGEST_UNTILED)

    def run(
        self, label: str, keys: list[str], work: Callable[..., Arrays], common: Any, pieces: Sequence[Any]
    ) -> Iterator[tuple[int, Arrays]]:
        """The position and result of each piece: from the disk, or else from the workers."""
        missing = []
        with step(label, len(pieces)) as advance:
            for at, key in enumerate(keys):
                if (arrays := self.cache.stored(key, anywhere=True)) is None:
                    missing.append(at)
                else:
                    yield at, arrays
                    advance(1)
            for at, arrays, warnings in self.workers.run(work, common, [pieces[at] for at in missing]):
                for message in warnings:
                    warn(message)
                self.cache.store(keys[missing[at]], arrays, warnings, anywhere=True)
                yield missing[at], arrays
                advance(1)
