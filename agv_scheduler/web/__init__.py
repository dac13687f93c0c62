"""The dashboard with its server, the HTML report, and their pages."""
