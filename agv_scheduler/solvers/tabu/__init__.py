"""How `auto` solves a job shop whose transports take no time: tabu search, between elite plans."""
