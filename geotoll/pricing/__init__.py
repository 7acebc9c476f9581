"""Toll design."""
