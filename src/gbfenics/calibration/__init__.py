"""Many runs of one case: fits to measurements, and sweeps over lists of values."""
