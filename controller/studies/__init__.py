"""Questions answered without hardware: simulation, comparing and sizing."""
