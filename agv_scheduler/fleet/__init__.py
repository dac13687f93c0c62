"""The controller as plain state machines: time and messages in, commands out."""
