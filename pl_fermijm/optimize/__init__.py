"""The VQE loop, which asks a device for weighted sums of estimates and nothing else."""
