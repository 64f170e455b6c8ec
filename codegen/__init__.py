"""From the IR to a compiled package: lowering, templates, the solvers' C and the build cache.

Internal: the public names are those of `epi`.
"""
