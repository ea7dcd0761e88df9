"""Down-link: a buried receiver finds its own position from wires on the surface."""
