"""Planner `joint`: stops, angles, dwell, speeds, order and fleet, decided together."""
