"""Height, phase, optical depth and particle size of every cloudy pixel."""
