"""One description of a picture, and its two back ends: `matplotlib.py` and `terminal.py`."""
