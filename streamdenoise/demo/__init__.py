"""A made-up noisy scene, denoised and measured: it needs no camera, display or download."""
