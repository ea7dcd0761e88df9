"""Radio waves guided along tunnels and coal seams."""
