"""Equilibria: finding them all, judging each, and labelling them with closed forms."""
