"""What only a central view can tell: the equilibrium, the assumptions, good gains, a verdict."""
