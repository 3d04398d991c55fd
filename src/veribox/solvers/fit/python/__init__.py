"""A Python function as a model. What it does on the data as given is the truth."""
