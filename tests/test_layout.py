"""The floor plan that docs/internals/architecture.md promises. import-linter checks the order of the layers."""

import ast
from graphlib import TopologicalSorter
from pathlib import Path

import veribox

ROOT = Path(veribox.__file__).parent
FILES = {
    ".".join(file.relative_to(ROOT.parent).with_suffix("").parts).removesuffix(".__init__"): file
    for file in ROOT.rglob("*.py")
}


def statements(node):
    """At any depth. Most nodes are in expressions, which hold no statement."""
    yield node
    for field in ("body", "orelse", "finalbody", "handlers", "cases"):
        for child in getattr(node, field, ()):
            yield from statements(child)


def imported_by(file):
    """Also inside functions, for the type checker only, and by name."""
    text = file.read_text(encoding="utf-8")
    for node in (ast.walk if "import_module" in text else statements)(ast.parse(text)):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            for alias in node.names:
                yield name if (name := f"{node.module}.{alias.name}") in FILES else node.module
        elif isinstance(node, ast.Call) and ast.unparse(node.func).endswith("import_module"):
            yield from (argument.value for argument in node.args if isinstance(argument, ast.Constant))


def test_no_files_import_each_other_in_a_circle():
    graph = {module: set(imported_by(file)) & FILES.keys() for module, file in FILES.items()}
    assert set(TopologicalSorter(graph).static_order()) == FILES.keys()
