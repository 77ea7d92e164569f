"""What outlasts the daemon: its history, and what it needs to carry on."""
