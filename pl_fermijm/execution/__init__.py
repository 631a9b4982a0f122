"""One call: its seed, shots, frames, jobs and identity."""
