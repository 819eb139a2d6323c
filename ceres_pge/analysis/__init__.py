"""Work on finished products: the census of cloud amount, and validation."""
