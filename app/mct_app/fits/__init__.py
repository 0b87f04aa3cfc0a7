"""Fits: their queue, their stored results, and what users may do with them."""
