"""Text, files and pictures for people. These take plain arrays and tables."""
