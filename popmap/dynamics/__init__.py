"""What a model does: its orbits, equilibria and cycles, how they change, and where it ends up."""
