"""Strategies that propose settings, and the choice among them."""
