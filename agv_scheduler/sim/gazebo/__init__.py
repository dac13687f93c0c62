"""A shop in Gazebo: its world, and what Gazebo does not simulate."""
