"""Points: their numbers in the solver's units, and components in the user's."""
