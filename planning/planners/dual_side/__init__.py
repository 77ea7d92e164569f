"""Dual-side charging: the robot drives between sensors, on their power diagram, and charges both sides."""
