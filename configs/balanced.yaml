# Automatic, and the default: motion-compensated averaging, then DCT shrinkage.
stages:
  - impulse
  - temporal: {quality: balanced}
  - dct: {quality: balanced}
