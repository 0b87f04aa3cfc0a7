"""The paper's building blocks, on single mixtures in the user's own units."""
