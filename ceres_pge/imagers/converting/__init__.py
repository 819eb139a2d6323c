"""`ceres-pge convert`. satpy is under the GPL, so nothing outside this package imports it."""
