"""Lane maps: our own format, and those of other fleet managers."""
