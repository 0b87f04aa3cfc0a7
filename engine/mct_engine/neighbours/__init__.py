"""Groups' nearest neighbours among their fingerprints, and what they say of the clusters."""
