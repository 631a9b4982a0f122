"""The model of the state: the covariances by which settings are judged."""
