"""An array's tables: what they hold, what follows from them, and their file."""
