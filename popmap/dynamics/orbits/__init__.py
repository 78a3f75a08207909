"""Runs from given starts, and checks on what rounding has done to them."""
