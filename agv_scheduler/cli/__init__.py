"""The agv-scheduler command."""
