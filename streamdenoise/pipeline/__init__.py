"""Config, chain, counters, budget and runner."""
