"""One description of a picture (`picture`), and its two back ends: `paper` and `characters`."""
