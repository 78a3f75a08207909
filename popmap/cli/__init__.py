"""The entry point, and what the commands share: their options, and where their output goes."""
