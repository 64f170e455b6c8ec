"""How a result shows itself without importing the layer that draws it."""

from collections.abc import Callable
from types import ModuleType
from typing import TYPE_CHECKING, Any, ClassVar

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_finders: list[Callable[[str], ModuleType]] = []


def provide_views(find: Callable[[str], ModuleType]) -> None:
    """Called by `epi`, the one layer that knows both the results and their views."""
    _finders[:] = [find]


def view(name: str) -> ModuleType:
    """The module that words and draws one kind of result: that name in the face of report/views."""
    return _finders[0](name)


class Presented:
    """A result that prints, and shows in Jupyter, through `text` and `html` of the view that it names."""

    __slots__ = ()
    _view: ClassVar[str]

    def __str__(self) -> str:
        return view(self._view).text(self)

    def _repr_pretty_(self, printer: Any, cycle: bool) -> None:
        printer.text(str(self))

    def _repr_html_(self) -> str:
        return view(self._view).html(self)


class Plotted(Presented):
    """A result that also has a figure, drawn by `plot` of the same module."""

    __slots__ = ()

    def plot(self, ax: "Axes | None" = None, **options: Any) -> "Axes":
        """Draw on `ax`, or on new axes, and return them."""
        return view(self._view).plot(self, ax, **options)
