"""Validated, immutable inputs: network, zones, demand, classes and charges."""
