"""One file for each part. A board imports only those that its settings name."""
