"""Theorems that count the solutions of equations, each in its box: roots and periodic orbits."""
