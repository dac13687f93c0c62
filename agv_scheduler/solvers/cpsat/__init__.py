"""An exact model for OR-Tools CP-SAT, which proves small optima."""
