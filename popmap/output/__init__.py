"""Turns records into tables, CSV, JSON, prose and pictures."""
