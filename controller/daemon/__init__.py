"""The daemon: the station on real links and the wall clock."""
