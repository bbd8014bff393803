"""From phases to bearings, and calibration from known directions."""
