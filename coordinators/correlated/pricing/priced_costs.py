"""The old place of weighted_costs.py."""

from .weighted_costs import PairwiseCosts, lowest_in_table

__all__ = ["PairwiseCosts", "lowest_in_table"]
