"""Lock-in amplifiers: settling, ranging and averaging, and each maker's commands."""
