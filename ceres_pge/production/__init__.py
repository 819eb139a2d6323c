"""Work on many hours or on finished products: reprocessing, statistics, validation."""
