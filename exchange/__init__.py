"""SBML in and out, LaTeX and Graphviz.

Internal: the public names are those of `epi`.
"""
