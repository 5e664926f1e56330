"""One run: a drawn scenario is staged, negotiated, written down and checked."""
