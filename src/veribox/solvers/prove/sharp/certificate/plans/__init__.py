"""Each of the solver's lemmas as a derivation from its premises."""
