def shift(scenario):
    return scenario.mean.get("treatment", 0)
