"""The device's side of the wire."""
