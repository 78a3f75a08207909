"""Algebra with the parameters as symbols, on sympy expressions: closed forms and inequalities."""
