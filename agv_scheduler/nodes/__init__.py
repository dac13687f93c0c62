"""Thin ROS 2 adapters, the only code that imports rclpy."""
