"""One branch-and-bound engine, and the rules that make it each solver."""
