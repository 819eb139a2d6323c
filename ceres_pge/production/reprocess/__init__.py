"""`ceres-pge reprocess`: many hours from one template, unattended."""
