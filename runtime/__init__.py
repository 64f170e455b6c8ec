"""What a generated package needs when it runs: parameters, results, statuses. NumPy only.

Internal: the public names are those of `epi`.
"""
