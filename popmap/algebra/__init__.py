"""sympy and intervals: closed forms, exact signs, all roots, and time limits."""
