"""Reading and writing files: bytes to text, text to data with line numbers, and whole-file writes."""
