"""What a turbine costs in each cell: the provider protocol, and one model a file."""

from placement.costs.distance_table import DistanceTable
from placement.costs.noise import Noise
from placement.costs.turbine_price import TurbinePrice
from placement.costs.visibility import Visibility

__all__ = ["DistanceTable", "Noise", "TurbinePrice", "Visibility"]
