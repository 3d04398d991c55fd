"""Which parts of the user's source have run. Places in the source are the same in a copy and its original."""

import dis
from collections import Counter, defaultdict
from functools import lru_cache
from types import CodeType, FrameType

_MAX_INSTRUCTIONS = 200_000  # since it is slow to note them
_TESTS = ("POP_JUMP", "JUMP_IF")
# The others depend on where a name is kept, or on how a loop is laid out.
_OF_EXPRESSIONS = (*_TESTS, "BINARY_", "CALL", "COMPARE_", "UNARY_", "LOAD_ATTR", "LOAD_GLOBAL")

Instruction = tuple[str, int, str, int]  # its file, line, function and offset


@lru_cache(maxsize=1024)
def _positions(code: CodeType) -> dict[int, dis.Positions]:
    """An instruction with a prefix may be reported at the offset of that."""
    found, offsets = dict[int, dis.Positions](), list[int]()
    for step in dis.get_instructions(code):
        offsets.append(step.offset)
        if step.opname.startswith(_OF_EXPRESSIONS) and step.positions and step.positions.lineno:
            found |= dict.fromkeys(offsets, step.positions)
        offsets = offsets if step.opname == "EXTENDED_ARG" else []
    return found


@lru_cache(maxsize=1024)
def has_tests(code: CodeType) -> bool:
    return any(step.opname.startswith(_TESTS) for step in dis.get_instructions(code))


class Coverage:
    def __init__(self, instructions: int = _MAX_INSTRUCTIONS) -> None:
        self.left = instructions
        self._offsets = defaultdict[int, Counter[int]](Counter)  # by the id of the code
        self._codes: dict[int, CodeType] = {}

    def enter(self, frame: FrameType) -> None:
        """Ask for the instructions of a frame that has a trace function."""
        self._codes[id(frame.f_code)] = frame.f_code
        frame.f_trace_opcodes = self.left > 0

    def note(self, frame: FrameType) -> None:
        self._offsets[id(frame.f_code)][frame.f_lasti] += 1
        self.left -= 1
        frame.f_trace_opcodes = self.left > 0

    def counts(self, files: set[str]) -> Counter[Instruction]:
        counts = Counter[Instruction]()
        for key, code in self._codes.items():
            lines = [position[0] for position in code.co_positions()] if code.co_filename in files else []
            for offset, count in self._offsets[key].items() if lines else ():
                line = lines[offset // 2] or code.co_firstlineno
                counts[code.co_filename, line, code.co_name, offset] += count
        return counts

    def places(self) -> set[tuple[str, dis.Positions]]:
        return {
            (code.co_filename, position)
            for key, code in self._codes.items()
            for offset, position in _positions(code).items()
            if offset in self._offsets[key]
        }
