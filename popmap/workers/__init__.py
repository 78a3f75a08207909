"""Work that can be stopped at a time limit, and work that is shared among cores."""
