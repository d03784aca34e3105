"""History: file readers, merging, the simulator, the backtest and studies."""
