"""One question a file. Each takes a model and returns a frozen record."""
