"""The figures of this paper's chapters."""
