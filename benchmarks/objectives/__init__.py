"""Benchmarks of targets and trade-offs: `calibration`, `many_outputs` and `trade_offs`."""
