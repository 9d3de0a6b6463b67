"""What an analysis finds and says, as plain records."""

__all__ = ["draft", "notes", "references", "results"]
