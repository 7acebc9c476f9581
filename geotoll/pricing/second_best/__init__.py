"""The best toll levels for a given set of booths."""
