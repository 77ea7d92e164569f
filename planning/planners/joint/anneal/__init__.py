"""Simulated annealing over one robot's stops, compiled.

A trial takes stops out of the tour and puts others in, anywhere in free space. A small linear programme then
sets the dwell times of the stops nearby, so every trial is judged with all the energy that each sensor gets.

After editing a file here, delete `__pycache__`: see `planning.common.compiled`.
"""
