"""Argument parsing for the epi command, a module for each subcommand, and no logic."""

from ._exit import as_program
from ._main import main
