"""From dates and labels of periods to the model's time."""
