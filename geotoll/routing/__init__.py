"""Graphs, compiled shortest paths and the route store."""
