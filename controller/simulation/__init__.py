"""The controller against the simulated world, in virtual time."""

from controller.simulation.outcome import Outcome
from controller.simulation.virtual import Simulation

__all__ = ["Outcome", "Simulation"]
