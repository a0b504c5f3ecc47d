"""Running an auction: actors that exchange messages over channels, and the journal."""
