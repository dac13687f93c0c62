"""The arrays and timing rules that every method shares."""
