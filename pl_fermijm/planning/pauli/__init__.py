"""``scheme="pauli"``: fixed one-qubit bases, with weights and shots fitted to a model state."""
