"""The algorithms behind the policies. `problem` and `conflict_graph` are shared by those that optimise."""
