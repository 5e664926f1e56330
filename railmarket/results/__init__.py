"""A result once it is written: read from a file, as rows and accounts, and back in the market's objects."""
