"""The link to an off-the-shelf mobile robot that speaks VDA 5050."""
