"""The compiled parts of the solver and of the bound."""
