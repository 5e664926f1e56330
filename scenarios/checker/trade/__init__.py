"""The rules on messages and money, and the indices."""
