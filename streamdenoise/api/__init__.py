"""What programs call: the pipeline joined to arrays and media."""
