"""What a body and a margin add to the zones: sensors in the way, and a band that a robot may stand in."""
