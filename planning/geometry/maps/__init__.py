"""Occupancy grids as geometry: outlines, walls, and ways between corners."""
