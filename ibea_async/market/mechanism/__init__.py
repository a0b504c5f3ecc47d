"""The auction as a state machine: deterministic, synchronous, and with no I/O."""
