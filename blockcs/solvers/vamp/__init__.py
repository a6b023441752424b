"""Vector approximate message passing with a noise model that is learnt as it runs."""
