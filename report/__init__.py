"""Terminal text, figures and the HTML page.

Internal: the public names are those of `epi`.
"""
