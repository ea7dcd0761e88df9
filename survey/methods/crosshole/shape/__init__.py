"""After the circle: the shape, fill and bearing of a tunnel."""
