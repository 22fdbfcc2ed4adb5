"""Shrinkage on a Laplacian pyramid, steered by a convolutional network."""
