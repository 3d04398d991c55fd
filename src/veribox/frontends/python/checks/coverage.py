"""Which parts of the user's source have run. Places in the source are the same in a copy and its original."""

import dis
from collections import defaultdict
from functools import lru_cache
from types import CodeType, FrameType

_MAX_INSTRUCTIONS = 200_000  # since it is slow to note them
_TESTS = ("POP_JUMP", "JUMP_IF")
# The others depend on where a name is kept, or on how a loop is laid out.
_OF_EXPRESSIONS = (*_TESTS, "BINARY_", "CALL", "COMPARE_", "UNARY_", "LOAD_ATTR", "LOAD_GLOBAL")


@lru_cache(maxsize=1024)
def _positions(code: CodeType) -> dict[int, dis.Positions]:
    steps = (step for step in dis.get_instructions(code) if step.opname.startswith(_OF_EXPRESSIONS))
    return {step.offset: step.positions for step in steps if step.positions and step.positions.lineno}


@lru_cache(maxsize=1024)
def has_tests(code: CodeType) -> bool:
    return any(step.opname.startswith(_TESTS) for step in dis.get_instructions(code))


class Coverage:
    def __init__(self, instructions: int = _MAX_INSTRUCTIONS) -> None:
        self.left = instructions
        self._offsets: defaultdict[int, set[int]] = defaultdict(set)  # by the id of the code
        self._codes: dict[int, CodeType] = {}

    def enter(self, frame: FrameType) -> None:
        """Ask for the instructions of a frame that has a trace function."""
        self._codes[id(frame.f_code)] = frame.f_code
        frame.f_trace_opcodes = self.left > 0

    def note(self, frame: FrameType) -> None:
        self._offsets[id(frame.f_code)].add(frame.f_lasti)
        self.left -= 1
        frame.f_trace_opcodes = self.left > 0

    def places(self) -> set[tuple[str, dis.Positions]]:
        return {
            (code.co_filename, position)
            for key, code in self._codes.items()
            for offset, position in _positions(code).items()
            if offset in self._offsets[key]
        }
