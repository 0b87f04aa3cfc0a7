"""A fitted model: assigning groups, explaining clusters, and the model file."""
