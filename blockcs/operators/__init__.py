"""The camera as a linear operator: the interface, its kinds, and the patterns behind them."""
