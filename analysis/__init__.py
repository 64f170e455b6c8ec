"""Equilibria, R0, stability, claims, continuation, cycles and fitting. Returns data; prints and draws nothing.

Internal: the public names are those of `epi`.
"""
