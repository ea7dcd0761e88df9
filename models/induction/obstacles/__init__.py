"""What misleads a survey: conductors in or on the ground, and ground that is not flat."""
