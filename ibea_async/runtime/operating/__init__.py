"""The operator's verbs, and what they have ordered."""
