"""Runs a plan on the instruments, committing each reading before it is shown as saved."""
