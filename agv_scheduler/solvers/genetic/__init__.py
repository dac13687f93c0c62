"""The four published genetic algorithms for machines and vehicles, on one decoder."""
