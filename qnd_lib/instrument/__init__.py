"""The mathematics of a measurement: the instrument, F, Q, D, the error budget and mitigation."""
