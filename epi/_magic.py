"""`%%epi [VARIABLE]`: compile the spec in a notebook's cell."""

import keyword
from pathlib import Path
from typing import Any

from .common import EpiError, UsageError


class _CellError(EpiError):
    """Stops "run all" like any error, but shows the diagnostics alone: a traceback through epi would bury them."""

    def _render_traceback_(self) -> list[str]:
        return [str(self)]


def load_ipython_extension(shell: Any) -> None:
    from IPython.core.magic import no_var_expand

    @no_var_expand
    def epi(line: str, cell: str) -> Any:
        """Compile the spec in this cell, and keep the model in the variable named here, or else under its own name.

        %%epi m
        compartments { S = 990, I = 10 }
        ...
        """
        try:
            variable, model = _compiled(line.partition("#")[0].strip(), cell)
        except EpiError as error:
            raise _CellError(str(error)) from None
        shell.user_ns[variable] = model
        return model

    shell.register_magic_function(epi, "cell")


def _compiled(variable: str, cell: str) -> tuple[str, Any]:
    from ._model import load_text

    if variable and (not variable.isidentifier() or keyword.iskeyword(variable)):
        raise UsageError(f"{variable!r} cannot name a Python variable. Write `%%epi m`, or `%%epi` alone.")
    # The empty line stands for `%%epi`, so that diagnostics count lines as the notebook does.
    model = load_text("\n" + cell, Path(f"{variable or 'model'}.epi"))
    return variable or model.name, model
