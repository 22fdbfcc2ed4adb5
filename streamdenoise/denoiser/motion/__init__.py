"""Finding the motion between two pictures, and following it."""
