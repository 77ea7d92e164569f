"""The controller against the simulated world, in virtual time."""

from controller.studies.simulation.outcome import Outcome
from controller.studies.simulation.virtual import Simulation

__all__ = ["Outcome", "Simulation"]
