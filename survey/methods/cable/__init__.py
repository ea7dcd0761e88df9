"""Up-link from a buried grounded cable, measured at surface stations."""
