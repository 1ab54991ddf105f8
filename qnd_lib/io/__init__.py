"""Laboratory files in, saved results out: count tables, Qiskit results and IQ shots."""
