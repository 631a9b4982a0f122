"""What runs circuits: jobs in, bits out."""
