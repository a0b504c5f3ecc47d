"""A sale between separate processes: setting it up, serving it, bidding, and operating it."""
