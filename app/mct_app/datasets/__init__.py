"""Data sets: how they are read, stored and found again."""
