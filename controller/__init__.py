"""The control core, the daemon around it, site files and the command line."""
