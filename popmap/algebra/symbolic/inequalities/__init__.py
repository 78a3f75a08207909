"""Reduces strict inequalities in the parameters to the form that a textbook prints.

`claims` states them, `atoms` turns them into signs of polynomials, `cells` finds which signs can occur
together, `cover` picks the fewest that say the same, and `bounds` solves each for a parameter.

Two claims count as equal when they differ only on borders, where some expression is exactly zero.
"""
