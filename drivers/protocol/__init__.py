"""The robot protocol, as docs/robot-protocol.md describes it."""
