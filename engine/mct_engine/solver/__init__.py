"""Coordinate descent on the multilevel objective. Both presets are settings of this one solver."""
