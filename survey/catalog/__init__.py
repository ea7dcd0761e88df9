"""Every model in the product, by name, with its parameters, validity and source."""
