"""Seeded damage to a problem file."""

import re

from veribox.errors import InputError


def outcomes(read, text, words, rng, count):
    """How many damaged copies of the text load, and how many are refused. Any other exception escapes."""
    pieces = re.findall(r"\w+|.", text, re.DOTALL)
    loaded = 0
    for _ in range(count):
        damaged = list(pieces)
        for _ in range(rng.randint(1, 3)):
            start = rng.randrange(len(damaged) + 1)
            stop = len(damaged) if rng.random() < 0.02 else start + rng.randint(0, 2)
            damaged[start:stop] = [rng.choice(rng.choice([words, pieces]))] * rng.randint(0, 1)
        try:
            loaded += len(read("".join(damaged)).variables) > 0
        except InputError as error:
            assert all(line.isprintable() for line in str(error).split("\n"))
    return loaded, count - loaded
