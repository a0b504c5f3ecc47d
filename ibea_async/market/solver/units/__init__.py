"""Winner determination where an item has several units, so that quantities must be added up."""
