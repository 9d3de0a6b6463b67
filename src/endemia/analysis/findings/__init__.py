"""What an analysis finds and says, as plain records."""
