"""The HTML page, and the summaries that it shares with the command."""
