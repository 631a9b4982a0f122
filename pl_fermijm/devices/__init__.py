"""The PennyLane devices that measure jointly."""
