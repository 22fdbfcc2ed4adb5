"""One long file in pieces, which outlast a crash and can be made side by side."""
