"""The released name of `controller.studies.simulation`."""

from controller.studies.simulation import Outcome, Simulation

__all__ = ["Outcome", "Simulation"]
