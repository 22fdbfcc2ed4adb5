"""What all live sources and outputs share: the clock, the pace and trying again."""
