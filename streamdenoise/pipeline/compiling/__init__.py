"""Having the kernels ready before they are needed."""
