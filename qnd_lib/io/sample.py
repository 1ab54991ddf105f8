"""The simulated count table that ships with the package."""

from pathlib import Path

SAMPLE = Path(__file__).with_name("simulated_counts.csv")

SAMPLE_READOUT = {"gamma": 1e-3}
"""How the readout behind it differs from the default ``Readout``."""
