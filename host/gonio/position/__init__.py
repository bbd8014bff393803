"""From bearings to a place: GPS, geodesy, the estimator and the map. `gonio.locate` is its function."""
