"""Deterministic and logit equilibria, demand response, welfare and sensitivities."""
