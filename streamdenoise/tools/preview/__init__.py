"""Any frame of a file as a run would give it, in a browser or on a contact sheet."""
