"""Streams out: the sink encodes, and a link hands the packets to a process that sends them."""
