"""`--serve`: a page, pictures, metrics and a health check, over HTTP."""
