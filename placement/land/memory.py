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


@dataclass(frozen=True)
class Footprint:
    """What a study's need for memory depends on, apart from its cells."""

    types: int
    has_wakes: bool

    @classmethod
    def of(cls, study: StudySettings) -> "Footprint":
        return cls(len(study.types), bool(study.wakes and not study.zones))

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
        limit = f"this machine has {memory / 1e9:,.0f} GB" if needed > memory else f"the limit is {MOST_CELLS:,} cells"
        raise StudyError(
            f"cells of {cell_m:g} m make a grid of {box_cells:,.0f} cells (about {needed / 1e9:,.0f} GB), and {limit}. "
            f"'cell_m' is in metres: use at least {advised_m}, or a smaller region."
        )


def machine_bytes() -> int:
    return psutil.virtual_memory().total
