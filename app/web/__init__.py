"""The web server: the API for other dashboards, and the two pages."""
