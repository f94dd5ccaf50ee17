"""Operating characteristics, calibration and sample size."""
