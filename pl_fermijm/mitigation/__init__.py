"""Error mitigation. Each method expands experiments into jobs, and combines their bits."""
