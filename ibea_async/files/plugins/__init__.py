"""Finding and loading users' rules and strategies."""
