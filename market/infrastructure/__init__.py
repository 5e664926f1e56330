"""The physical railway: the network, the services that run on it, and their conflicts. Times are whole seconds."""
