"""Toll sets: all link tolls under which given flows are an equilibrium, and the best of them."""
