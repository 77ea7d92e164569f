"""One robot under a program's hand, for calibration and for the doctor's trial."""
