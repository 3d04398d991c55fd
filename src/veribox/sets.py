"""Sets of points for `veribox.prove_inclusion`. Combine them with ``|``, ``&`` and ``~``."""

from veribox.solvers.sets import *  # noqa: F403
from veribox.solvers.sets import __all__ as __all__
