"""Policies under which a sensor asks for a charge, and a robot comes to fill it alone."""
