"""The wire: the robot protocol, its links, and sensor report decoders."""
