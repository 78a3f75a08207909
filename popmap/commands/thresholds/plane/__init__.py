"""`thresholds` over two ranges: curves in the plane of two parameters."""
