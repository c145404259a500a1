"""A plant as data: its components, wires, balance terms and settings."""
