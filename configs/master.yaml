# Automatic, for files: like best, but each frame also gains from those that follow it.
stages:
  - impulse
  - temporal: {quality: best, lookahead: 16}
  - dct: {quality: best}
