"""Fitting a scatterer to one section, through uneven rock and unknown gains."""
