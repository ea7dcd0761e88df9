"""Generators and controllers that drive a transmitter."""
