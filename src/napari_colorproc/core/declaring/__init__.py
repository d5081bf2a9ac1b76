"""Declaring an operation, its parameters and its fitted values."""
