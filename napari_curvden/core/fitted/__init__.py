"""The fitted flow: motion by curvature and its kin, at speeds fitted before release."""
