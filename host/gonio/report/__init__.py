"""What gonio design writes besides the tables."""
