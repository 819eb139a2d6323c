"""The algorithms. Each is a function from master pixels to more fields."""
