"""`stability --symbolic`, which has a record and a view of its own. `derive.py` does the algebra."""
