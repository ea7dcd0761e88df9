"""Fitting any forward model to readings, with rivals, suspects and honest intervals."""
