"""How much memory a grid takes, so that one too fine for this machine is refused before the long work.

The constants round up the peaks of whole runs of the demo, with 0.2 to 8 million cells.
"""

import math
from dataclasses import dataclass

import psutil

from placement.errors import StudyError
from placement.land.grid import MOST_CELLS
from placement.study.settings import StudySettings

PROGRAM_BYTES = 700_000_000
CELL_BYTES = 60
TYPE_BYTES = 30
"""For each type in each cell of the region, open or not."""
OPTION_BYTES = 100
"""For each type in each cell that is open to it."""
WAKE_BYTES = 300
"""More for each such option, in a study with wakes."""
USUAL_OPEN_SHARE = 0.5
"""Assumed until the exclusions are known."""
ADVISED_SHARE = 0.5
"""Of the machine's memory. The rest is for further scenarios, large layers and other programs."""
MOST_CELLS_APART = 40
MOST_ENTRIES = 150_000_000
"""The limits of a spacing rule: on its distance, and on the entries of its rows."""


@dataclass(frozen=True)
class Footprint:
    """What a study's need for memory depends on, apart from its cells."""

    types: int
    has_wakes: bool
    spacing_m: float
    """The widest that its rules ask for."""

    @classmethod
    def of(cls, study: StudySettings, spacing_m: float) -> "Footprint":
        return cls(len(study.types), bool(study.wakes_between_cells), spacing_m)

    def has_room_for_spacing(self, cell_m: float, area_m2: float) -> bool:
        """With all cells open. The entries for each option round up those of the cliques of one and of three types."""
        apart = self.spacing_m / cell_m
        entries = apart**2 if self.types == 1 else 0.4 * self.types * apart**3
        return apart <= 1 or (apart <= MOST_CELLS_APART and area_m2 / cell_m**2 * self.types * entries <= MOST_ENTRIES)

    def cell_bytes(self, open_share: float) -> float:
        """The mean over a region in which this share of the options is open."""
        option_bytes = OPTION_BYTES + (WAKE_BYTES if self.has_wakes else 0)
        return CELL_BYTES + self.types * (TYPE_BYTES + open_share * option_bytes)

    def require_room(self, cell_m: float, cells: float, box_cells: float, open_share: float = USUAL_OPEN_SHARE) -> None:
        """Stop if a region of this many cells, in a box of `box_cells`, will not fit. The advice fits with all open."""
        memory = machine_bytes()
        needed = PROGRAM_BYTES + cells * self.cell_bytes(open_share)
        if needed <= memory and box_cells <= MOST_CELLS:
            return
        spare = ADVISED_SHARE * max(memory - PROGRAM_BYTES, PROGRAM_BYTES)
        too_many = max(cells * self.cell_bytes(1) / spare, box_cells / MOST_CELLS)
        advised_m = math.ceil(1.01 * cell_m * math.sqrt(too_many))  # a little more, since the box grows to whole cells
        while not self.has_room_for_spacing(advised_m, cells * cell_m**2):
            advised_m += 1
        limit = f"this machine has {memory / 1e9:,.0f} GB" if needed > memory else f"the limit is {MOST_CELLS:,} cells"
        raise StudyError(
            f"cells of {cell_m:g} m make a grid of {box_cells:,.0f} cells (about {needed / 1e9:,.0f} GB), and {limit}. "
            f"'cell_m' is in metres: use at least {advised_m}, or a smaller region."
        )


def machine_bytes() -> int:
    return psutil.virtual_memory().total
