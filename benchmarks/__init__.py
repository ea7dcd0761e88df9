"""Speed, memory and seeded studies. `python -m benchmarks` runs them all."""
