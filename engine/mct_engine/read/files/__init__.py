"""Bytes to a `Table`: one module a format."""
