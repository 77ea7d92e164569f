"""Recharging while moving, after Yu, Chen, Zhao, Chang and Chin (2016), and its baselines."""
