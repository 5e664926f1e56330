"""The physical side: the network, services and their paths, and where paths conflict. Times are whole seconds."""
