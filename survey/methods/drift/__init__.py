"""Radio along a tunnel or a seam: its attenuation, the wall's constants and a radio's range."""
