"""Fits: their queue, their results, and their routes."""
