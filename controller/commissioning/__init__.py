"""Setting a site up: a new site file, the doctor's checks, and calibration."""
