"""Ring- and Eight-Wandering for several chargers, after Hong, Luo, Li, Chen, Wang and Li (2022)."""
