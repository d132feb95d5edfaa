"""Work in background threads, with results delivered on the GUI thread."""
