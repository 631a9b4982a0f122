"""The method of ``mitigate=True``: post-selection, and calibration circuits at fixed angles.

docs/background/mitigation.md explains it. ``method`` is the place to start reading.
"""
