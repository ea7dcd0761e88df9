"""The field console: one full-screen terminal application for every method."""
