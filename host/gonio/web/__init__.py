"""The web server, its routes and its pages."""
