"""The check of a first vehicle: what it sends, how it drives one lane, and the settings that follow."""
