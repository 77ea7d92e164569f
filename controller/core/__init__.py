"""The control core: events in, effects out, and no I/O."""
