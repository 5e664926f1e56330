"""The Mesa model: the provider, the operators, their messages, protocols and strategies. Internal."""
