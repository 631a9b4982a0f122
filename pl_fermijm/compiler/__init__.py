"""PennyLane's gates as a machine's native gates."""
