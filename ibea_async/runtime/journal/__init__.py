"""The record of a served auction on disk, and replaying it to resume or to audit."""
