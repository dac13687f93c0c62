"""Files and wire messages, to and from the model."""
