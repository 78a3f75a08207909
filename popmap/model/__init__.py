"""The formula language, the immutable Model, and the catalogue of model files."""
