"""Functions whose value depends on earlier calls, their own or those of another function."""
