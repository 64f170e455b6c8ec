"""How a result shows itself without importing the layer that draws it."""

from collections.abc import Callable
from types import ModuleType
from typing import TYPE_CHECKING, Any, ClassVar

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class Presented:
    """A result that prints, and shows in Jupyter, through `text` and `html` of the module `report/views/_<view>.py`."""

    __slots__ = ()
    _view: ClassVar[str]
    _find_view: ClassVar[Callable[[str], ModuleType]]  # set by `epi`, the one layer that knows both sides

    def __str__(self) -> str:
        return Presented._find_view(self._view).text(self)

    def _repr_pretty_(self, printer: Any, cycle: bool) -> None:
        printer.text(str(self))

    def _repr_html_(self) -> str:
        return Presented._find_view(self._view).html(self)


class Plotted(Presented):
    """A result that also has a figure, drawn by `plot` of the same module."""

    __slots__ = ()

    def plot(self, ax: "Axes | None" = None, **options: Any) -> "Axes":
        """Draw on `ax`, or on new axes, and return them."""
        return Presented._find_view(self._view).plot(self, ax, **options)
