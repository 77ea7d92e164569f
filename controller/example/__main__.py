"""Compile the planners' hot loops into their cache, so that no later run has to wait for it."""

from controller.example import warm_up

warm_up()
