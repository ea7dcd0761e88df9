"""What a model raises when it cannot give a right answer."""


class ModelError(ValueError):
    """The inputs are outside what the model can compute. The message gives cause and remedy."""


class GeometryError(ModelError):
    """The arrangement is impossible, such as a receiver on the wire."""
