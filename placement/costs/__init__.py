"""What a turbine costs in each cell: the provider protocol, and one model a file."""

from placement.costs.chiang import Chiang, ChiangItemised
from placement.costs.distance_table import DistanceTable
from placement.costs.grid_link import GridLink
from placement.costs.noise import Noise
from placement.costs.rosenauer import Rosenauer
from placement.costs.scream import Scream, ScreamOperation
from placement.costs.turbine_price import TurbinePrice
from placement.costs.view_damage import ViewDamage
from placement.costs.visibility import Visibility

__all__ = [
    "Chiang",
    "ChiangItemised",
    "DistanceTable",
    "GridLink",
    "Noise",
    "Rosenauer",
    "Scream",
    "ScreamOperation",
    "TurbinePrice",
    "ViewDamage",
    "Visibility",
]
