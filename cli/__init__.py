"""Argument parsing for the epi command, and no logic.

Internal: the public names are those of `epi`.
"""
