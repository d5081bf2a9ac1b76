"""Array rules, the tile runner, operation declarations and errors."""
