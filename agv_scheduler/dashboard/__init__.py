"""The live dashboard: what it shows, and the web server. `nodes/dashboard_node.py` feeds it."""
