"""Photographs, sequences and stacks."""
