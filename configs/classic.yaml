# Single-frame filters with fixed settings: specks, then fine noise, then colour blotches.
stages:
  - median: {radius: 1}
  - sigma: {radius: 2, threshold: 20}
  - gaussian: {sigma: 1.5, planes: chroma, optional: true}
