"""CERES footprints: reading them, convolving pixels into them, and inverting them to fluxes."""
