# Automatic, at the least cost: motion-compensated averaging, then DCT shrinkage.
stages:
  - impulse
  - temporal: {quality: fast}
  - dct: {quality: fast}
