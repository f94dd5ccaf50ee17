"""One block of trials: recruit, allocate, observe, fit and decide, look by look."""
