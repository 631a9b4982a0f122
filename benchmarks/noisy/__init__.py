"""The cases, the fast sampler and the peers of ``benchmarks.hardware``."""
