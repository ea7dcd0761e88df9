"""Scattering of radio waves by a tunnel between boreholes."""
