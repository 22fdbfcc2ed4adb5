# Automatic, for the best picture: the same stages as balanced, with more effort.
stages:
  - impulse
  - temporal: {quality: best}
  - dct: {quality: best}
