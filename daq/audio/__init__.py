"""A sound card or a recording as a loop receiver."""
