"""Instruments: transports, drivers by role, and their emulators. No physics."""
