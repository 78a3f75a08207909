"""The algebra behind `stability --symbolic`. It all runs inside a worker."""
