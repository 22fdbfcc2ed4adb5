"""The stages that measure the noise for themselves."""
