"""Tokens: columns of one vocabulary."""
