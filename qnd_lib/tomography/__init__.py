"""The statistics: protocol, counts, likelihood fits, bootstrap and goodness of fit."""
