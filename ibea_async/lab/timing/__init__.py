"""Measuring latency and throughput on the real clock, over a real transport."""
