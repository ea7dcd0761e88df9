"""Low-frequency induction through the earth."""
