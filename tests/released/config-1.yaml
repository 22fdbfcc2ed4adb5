version: 1
strength: 1.2
chroma_strength: 0.8
budget_ms: 40
on_overrun: drop
stages:
  - impulse: {threshold: 40}
  - noise: {level: 6, planes: chroma}
  - temporal: {quality: fast, budget_ms: 12}
  - sigma: {radius: 1, planes: luma, optional: true}
  - sigma: {radius: 2, planes: chroma}
  - dct: {quality: best}
  - gaussian: {sigma: 0.6}
