"""Fusion and shrinkage on a pyramid, each steered by a convolutional network."""
