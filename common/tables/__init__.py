"""The one reader of data files, as people and spreadsheets save them. It is no part of the language."""

from typing import TYPE_CHECKING

from .. import lazy_face

if TYPE_CHECKING:
    from ._dates import offset_of, parse_date, serial_date
    from ._grid import Grid, Row, is_missing, is_value, loose, read_grid
    from ._numbers import Cell, plain_numbers
    from ._options import TableError, TableOptions
    from ._read import read_table
    from ._table import Table
else:
    __getattr__ = lazy_face(globals())
