"""The kernels of the Lagrangian bound."""
