"""The Clear Reflectance History (CRH): ATBD 4.1.4 and 4.1.5."""
