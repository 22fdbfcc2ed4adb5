"""The automatic denoiser: specks, measuring, motion, history and shrinking."""
