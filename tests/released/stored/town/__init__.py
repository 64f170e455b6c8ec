"""A model compiled by epi from the spec in this folder. Edit the spec and compile it again; do not edit this."""

from epi._generated import open_package

open_package(__name__, "epi-package.json")
