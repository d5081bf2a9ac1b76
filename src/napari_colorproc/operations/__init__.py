"""The operations: plain functions on arrays, each declared once with `@operation`."""
