"""Planners or policies side by side, over generated layouts, a swept parameter and repeats."""
