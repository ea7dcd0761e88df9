"""Locating a tunnel between boreholes."""
