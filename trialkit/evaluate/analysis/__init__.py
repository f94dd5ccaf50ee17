"""One real data set, through the model and rules of its design."""
