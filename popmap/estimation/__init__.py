"""The parts of `fit`: what is compared with what, the search, and how sure the answer is."""
