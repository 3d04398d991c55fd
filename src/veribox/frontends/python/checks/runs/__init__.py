"""Running a function on numbers, to compare it with its formulas."""
