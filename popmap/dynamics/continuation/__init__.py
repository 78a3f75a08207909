"""Follows equilibria and cycles as one parameter moves, and solves for the values at which they change."""
