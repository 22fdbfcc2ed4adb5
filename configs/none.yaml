# Copies frames unchanged: for converting files and for timing everything but the filters.
stages: []
