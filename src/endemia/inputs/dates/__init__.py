"""From dates and labels of periods to the model's time."""

__all__ = ["calendars", "days", "headings", "periods", "ranges", "spacing", "times"]
