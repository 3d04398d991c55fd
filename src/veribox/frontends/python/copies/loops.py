"""A function whose loop bodies are functions of their own, so that their branches are joined in each round.

This alone needs the source, and uses it only if it compiles to exactly the code that is running.
"""

import ast
import linecache
from collections import Counter
from collections.abc import Iterator
from types import CodeType

_BODY, _ONCE = "loop_body_", "once_"
_SCOPES = (ast.FunctionDef, ast.AsyncFunctionDef, ast.ClassDef, ast.Lambda)
_COMPREHENSIONS = (ast.ListComp, ast.SetComp, ast.DictComp, ast.GeneratorExp)
_LOOPS = (ast.For, ast.While)
# These leave the body, or bind a name in some other way than a plain assignment.
_BOUND_IN_PLACE = (
    *(ast.Return, ast.Yield, ast.YieldFrom, ast.Await, ast.Global, ast.Nonlocal, ast.Delete, ast.AnnAssign),
    *(ast.NamedExpr, ast.Import, ast.ImportFrom, ast.Match, *_SCOPES),
)
_SEE_THE_FRAME = frozenset({"super", "locals", "vars", "eval", "exec", "dir", _BODY, _ONCE})


def _walk(nodes: list[ast.stmt], closed: tuple[type, ...] = ()) -> Iterator[ast.AST]:
    """All nodes, without the insides of those that are `closed`."""
    stack: list[ast.AST] = list(nodes)
    while stack:
        yield (node := stack.pop())
        if not isinstance(node, closed):
            stack += ast.iter_child_nodes(node)


def _names(nodes: list[ast.stmt]) -> Counter[str]:
    found = (node for node in _walk(nodes) if isinstance(node, ast.Name | ast.arg))
    return Counter(node.id if isinstance(node, ast.Name) else node.arg for node in found)


def _can_move(body: list[ast.stmt]) -> bool:
    inner_ends = [part for node in _walk(body) if isinstance(node, _LOOPS) for part in node.orelse]
    return not (
        any(isinstance(node, _BOUND_IN_PLACE) for node in _walk(body))
        or any(isinstance(node, ast.ExceptHandler) and node.name for node in _walk(body))
        or any(isinstance(node, ast.Break) for node in _walk(body + inner_ends, _LOOPS))
        or _SEE_THE_FRAME & _names(body).keys()
    )


def _read_first(body: list[ast.stmt]) -> set[str]:
    names = sorted(
        (x for x in _walk(body) if isinstance(x, ast.Name)), key=lambda x: (-x.lineno, -x.col_offset)
    )
    return {name for name, x in {x.id: x for x in names}.items() if isinstance(x.ctx, ast.Load)}


def _move_bodies(function: ast.FunctionDef, shares_all: bool) -> bool:
    own = list(_walk(function.body, _SCOPES))
    declared = {name: type(x) for x in own if isinstance(x, ast.Global | ast.Nonlocal) for name in x.names}
    everywhere, plans = _names([function]), []
    for loop in own:
        if isinstance(loop, _LOOPS) and _can_move(loop.body):
            parts = _walk(loop.body, _COMPREHENSIONS)
            stored = {x.id for x in parts if isinstance(x, ast.Name) and isinstance(x.ctx, ast.Store)}
            # A name that only the body knows stays there. If it carries a value on, that fails, and all are shared.
            is_lazy, here = any(isinstance(x, ast.GeneratorExp) for x in _walk(loop.body)), _names(loop.body)
            shared = {name for name in stored if is_lazy or name in declared or here[name] < everywhere[name]}
            shared |= stored if shares_all else stored & _read_first(loop.body)
            plans.append((loop, sorted(shared), sorted(stored - shared)))
    for loop, outer, private in plans:
        heads = [f"{'global' if declared.get(name) is ast.Global else 'nonlocal'} {name}; " for name in outer]
        unused = f"\n if False: {' = '.join(private)} = None" * bool(private)  # for the loops within
        source = f"def {_BODY}():\n {''.join(heads)}pass{unused}\n for {_ONCE} in (0,): pass\n{_BODY}()"
        statements = ast.parse(source).body
        for node in _walk(statements):
            ast.copy_location(node, loop)
        statements[0].body[-1].body, loop.body = loop.body, statements  # type: ignore[attr-defined]
    kept = {name for _, shared, _ in plans for name in shared}
    function.body += [node for name in sorted(kept) for node in ast.parse(f"if False: {name} = None").body]
    return bool(plans)


def _find(within: CodeType, like: CodeType) -> Iterator[CodeType]:
    if (within.co_name, within.co_firstlineno) == (like.co_name, like.co_firstlineno):
        yield within
    for constant in within.co_consts:
        if isinstance(constant, CodeType):
            yield from _find(constant, like)


def with_bodies_as_functions(code: CodeType, *, shares_all: bool = False) -> CodeType | None:
    def compiled() -> list[CodeType]:
        return list(_find(compile(tree, code.co_filename, "exec", dont_inherit=True), code))

    try:
        tree = ast.parse("".join(linecache.getlines(code.co_filename)))
        if compiled() != [code]:
            return None
        for node in ast.walk(tree):
            if isinstance(node, ast.FunctionDef) and node.name == code.co_name:
                first = min([node.lineno, *(part.lineno for part in node.decorator_list)])
                if first == code.co_firstlineno and _move_bodies(node, shares_all):
                    [moved] = compiled()
                    return moved if moved.co_freevars == code.co_freevars else None
    except (SyntaxError, ValueError):
        pass
    return None
