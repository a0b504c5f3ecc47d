"""A sale's history and outcome as HTML, for the report and the operator's page alike."""
