"""`Workspace`, for Python and for a user's compiled code."""
