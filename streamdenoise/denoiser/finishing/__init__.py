"""What is done to a picture besides taking its noise away."""
