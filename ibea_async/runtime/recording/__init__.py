"""Files that record a running auction, for whoever wants to study its timing."""
