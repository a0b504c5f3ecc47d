"""Running one whole auction on one machine: options, strategies, think times, the simulator."""
