"""What pictures are made from: curves, samples of long orbits, and the window in which things happen."""
