"""Short closed tours that touch discs: the close-enough travelling salesman problem."""

from planning.tours.close_enough.tour import close_enough_tour

__all__ = ["close_enough_tour"]
