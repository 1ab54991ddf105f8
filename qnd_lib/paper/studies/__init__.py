"""The computations behind the notebooks, one module for each, and the parts that they share."""
