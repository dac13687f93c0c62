"""Real machines, over OPC UA. Only `connection`, `addresses` and `credentials` need asyncua."""
