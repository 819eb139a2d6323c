"""`ceres-pge census`: daily and monthly cloud amount from hourly products."""
