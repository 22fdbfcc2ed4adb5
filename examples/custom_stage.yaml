# Works wherever custom_stage.py has registered `hold`.
stages:
  - median: {radius: 1}
  - hold: {threshold: 6}
