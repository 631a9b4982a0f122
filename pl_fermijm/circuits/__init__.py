"""Settings as PennyLane gates."""
