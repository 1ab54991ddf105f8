"""Choosing a readout: laboratory units, sweeps and searches."""
