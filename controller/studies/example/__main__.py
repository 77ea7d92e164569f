"""Compile the hot loops into their cache, so that no later run has to wait for it."""

from controller.files.site_file import load_config
from controller.studies.example import SITE_FILE, warm_up
from controller.studies.simulation import Simulation

warm_up()
# Two days have reports, charges, and a round with a horizon.
Simulation(load_config(SITE_FILE), pace=600.0).run(2 * 86400)
