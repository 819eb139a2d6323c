"""Turning the files of weather and ice centres into MOA and SURFMAP files."""
