"""The Trio runtime: the actors, their channels, and the journal."""
