"""The work inside groups: from observations to local mixtures."""
