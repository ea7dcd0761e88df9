"""Instruments in software, which speak the real wire protocols on loopback TCP or a pty."""
