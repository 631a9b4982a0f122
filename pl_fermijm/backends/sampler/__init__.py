"""The fast sampler: one simulation of a preparation, then all its circuits in a compiled kernel."""
