"""From raw data to model inputs: road defaults, cleaning and synthetic demand."""
