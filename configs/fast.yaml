# Automatic, at the least cost: motion-compensated averaging, then the sigma filter.
stages:
  - impulse
  - temporal: {quality: fast}
  - sigma: {radius: 1, threshold: auto, planes: luma}
  - sigma: {radius: 2, threshold: auto, planes: chroma}
