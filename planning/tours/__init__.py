"""Short closed tours through points: repeatable, and without a full distance matrix."""

from planning.tours.shortest import shortest_tour

__all__ = ["shortest_tour"]
