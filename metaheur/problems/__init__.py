"""Bundled problems: inventory planning with supplier selection."""

from metaheur.problems._inventory.data import InventoryData
from metaheur.problems._inventory.plan import InventoryPlan
from metaheur.problems._inventory.problem import InventoryProblem

__all__ = ["InventoryData", "InventoryPlan", "InventoryProblem"]
