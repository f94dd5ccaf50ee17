"""From a real file to participants. It knows no model and no report."""
