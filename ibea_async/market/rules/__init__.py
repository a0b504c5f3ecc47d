"""Update rules, each written and installed as a user's would be."""
