"""All that a browser shows: the charts, the report, and the live pages."""
