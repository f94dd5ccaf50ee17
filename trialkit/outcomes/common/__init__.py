"""What several kinds of outcome share."""
