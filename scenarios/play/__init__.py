"""A person in the place of one operator."""
