"""From the user's features, tokens and context to the solver's numbers, and back."""
