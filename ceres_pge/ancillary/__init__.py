"""Meteorology (MOA), the surface map (SURFMAP) and the clear-sky history (CRH)."""
