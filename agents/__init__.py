"""Who acts: the provider, the operators, their messages and strategies. Internal."""
