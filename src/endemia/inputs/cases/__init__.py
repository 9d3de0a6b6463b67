"""Case data, in whatever shape a health service exports them."""
