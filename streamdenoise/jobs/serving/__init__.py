"""Many cameras in one process: their file, their threads and what was set on the page."""
