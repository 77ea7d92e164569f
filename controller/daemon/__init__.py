"""The controller on real links and the wall clock, with its stored state."""
