"""Locate a buried loop transmitter from readings on the surface."""
