"""What measures or sets the depth of a probe."""
