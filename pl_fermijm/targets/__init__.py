"""Descriptions of machines, and the choice of qubits on them."""
