"""From .epi text to a checked, immutable SymPy IR, and back.

Internal: the public names are those of `epi`.
"""
