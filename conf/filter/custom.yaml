# Chosen by filter=FILE.py:Class.
name: custom
