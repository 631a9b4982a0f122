"""The search for rotations and weights. ``run`` is where it starts."""
