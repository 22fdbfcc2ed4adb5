"""Sound that goes along with frames as they come: from a source, on its clock, to each output."""
