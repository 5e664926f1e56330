"""An upper bound on utility by Lagrangian relaxation. Start reading at `relaxation`."""
