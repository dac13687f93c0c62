"""A fleet controller that plans machines, transports and charging together."""
