"""Finding clearing states."""
