"""Simulating native circuits under a target's gate and readout noise."""
