"""A user's own rows."""

from typing import Any

import numpy as np

from placement.costs.cells import Cells
from placement.errors import StudyError
from placement.planning.rules.rule import Block, Rule
from placement.planning.sites import SiteData
from solvers.rows import Rows


class OwnRule(Rule):
    source: Any
    """An object with a method `rows(cells, turbines)`."""

    def block(self, sites: SiteData) -> Block:
        cells = Cells(sites.layers, sites.study, sites.region, sites.positions, sites.mean_mw, sites.xy)
        rows = self.source.rows(cells, sites.study.types)
        if not isinstance(rows, Rows):
            raise StudyError(f"its method 'rows' gave a {type(rows).__name__}. Return a solvers.Rows.")
        if rows.matrix.shape[1] != sites.mean_mw.size:
            problem = (
                f"its rows have {rows.matrix.shape[1]:,} columns, and there are {sites.mean_mw.size:,} cells x types."
            )
            raise StudyError(f"{problem} Flatten each row with ravel().")
        return Block(rows, "", label=np.arange(len(rows)).astype(str))
