"""Pulses: stacked waveforms that have diffused through the rock, up or down."""
