"""Network analysers, each both ends of a cross-hole radio."""
