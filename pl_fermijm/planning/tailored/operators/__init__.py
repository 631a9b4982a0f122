"""Spaces of operators with a symmetry, and what a setting measures in them."""
