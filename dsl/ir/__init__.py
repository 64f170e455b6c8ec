"""The IR: a model's records, the nodes of its expressions, their flat form, and their text."""

from typing import TYPE_CHECKING

from ...common import lazy_face

if TYPE_CHECKING:
    from . import _nodes as nodes
    from ._arithmetic import TooLong, Value, evaluate
    from ._arrows import Arrow, arrows, net_changes, scaled, split_product
    from ._branches import Branch, TooManyBranches, branches
    from ._builtins import BUILTINS, BuiltinFunction, Shape, builtin_name
    from ._derivatives import derivative, rate_terms, sign_in_front
    from ._flat import Flat, flat_size, flatten
    from ._nodes import TIME, operands, substitute, symbol
    from ._numbers import NumberError, exact, rounded
    from ._printer import print_expression, print_model
    from ._rates import with_rates
    from ._records import (
        DISTRIBUTIONS,
        NOISES,
        Assignment,
        Claim,
        ControlProblem,
        Event,
        Flow,
        Function,
        Index,
        Input,
        Let,
        Loop,
        Loops,
        Model,
        Observable,
        Place,
        Prior,
        Quantity,
        Range,
        Requirement,
        Scenario,
        Spec,
        Term,
        members,
        size,
    )
    from ._unroll import unrolled
    from ._written import arranged, as_written, author_order
else:
    __getattr__ = lazy_face(globals())
