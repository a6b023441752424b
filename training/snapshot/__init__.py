"""Training of the network that takes a snapshot apart into its frames."""
