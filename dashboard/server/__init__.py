"""The web server: its settings, the gate in front of every route, and the routes."""
