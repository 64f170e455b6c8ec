"""The parse tree that the passes read."""

from typing import Any

import lark
from lark import Token


class Tree(lark.Tree[Any]):
    children: list[Any]
    """Tokens, trees, and None for a part that was left out, as its rule in grammar.lark lists them."""


def bare_name(tree: Tree | Token | None) -> Token | None:
    """The name, if the tree is nothing else."""
    while isinstance(tree, Tree) and tree.data == "group":
        tree = tree.children[0]
    return tree.children[0] if isinstance(tree, Tree) and tree.data == "reference" and not tree.children[1] else None
