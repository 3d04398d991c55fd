"""The search for a subdivision, and the tactics that find reasons for its leaves."""
