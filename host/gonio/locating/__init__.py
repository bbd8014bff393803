"""From files of bearings to places."""
