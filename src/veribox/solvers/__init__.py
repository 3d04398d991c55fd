"""One branch-and-bound engine, and the rules that make it each solver."""

from functools import partial
from importlib import import_module

from veribox.arithmetic.compiler import builders

# Some of these load only with the job that needs them, yet the first run should compile them all.
KERNEL_MODULES = (
    *("arithmetic.drivers", "expression.floats", "expression.tape", "heuristics.descent"),
    *("inclusion.newton", "inclusion.relaxation", "inclusion.simplex", "inclusion.taylor"),
    *("solvers.clusters", "solvers.engine.splitting", "solvers.optimize.structure.links"),
)
builders.extend(partial(import_module, f"veribox.{module}") for module in KERNEL_MODULES)
