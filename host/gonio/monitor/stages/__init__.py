"""What happens to fixes between their source and the outputs."""
