"""Small simulations for tests of the control core."""

from controller.core.settings import Settings
from controller.files.config import Config
from controller.studies.simulation import Simulation
from sim_backend.truth import Truth


def simulation(site, *, mode="auto", pace=60.0, truth=None, seed=0, **control):
    """A simulation in which the robots have just come online."""
    running = Simulation(
        Config(site, Settings(**control), truth=truth or Truth()), mode=mode, pace=pace, seed=seed
    )
    running.run(0.01)
    return running
