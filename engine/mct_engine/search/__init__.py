"""The search for a good start, on a sample of the groups whose local mixtures are held still."""
