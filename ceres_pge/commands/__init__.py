"""The click commands, by subject. `cli.py` lists them.

Each calls one function, and imports it only when used, so that help is quick.
"""
