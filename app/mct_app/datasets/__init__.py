"""Data sets: how they are stored, and their routes."""
