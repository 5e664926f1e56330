"""The rules on which paths may be granted together, and at what times."""
