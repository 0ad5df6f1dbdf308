"""Images of known truth, and the scorers of what is measured in them."""
