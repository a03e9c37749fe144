"""What problems are made of: the protocol, shared solvers, and checks of their keys."""
