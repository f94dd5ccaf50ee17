"""The steps that turn a random file into a basket, an enrichment or a platform trial."""


def by_subgroup(file, pick):
    """Late, since what has been decided by then limits what may go by subgroup."""
    family = file.get("multiplicity", {})
    if "subgroups" not in file or "looks_per_arm" in file or pick(True, False, False):
        return
    if family.get("type") in ("fixed_sequence", "graphical") or (family and "chance" in file["quantities"]):
        return
    for name, quantity in file["quantities"].items():
        if name != "chance" and (
            name.startswith("main") or "chance" in file["quantities"] or pick(False, True)
        ):
            quantity["subgroup"] = "each"
    if file["allocation"]["type"] == "blocks":
        file["allocation"]["stratified"] = True
    closing = [name for name, rule in file["rules"].items() if rule["then"] in ("graduate", "drop")]
    if closing and "chance" not in file["quantities"] and pick(False, False, True):
        file["rules"][pick(*closing)]["subgroup"] = pick("x", "y")


def rankings(file, pick):
    """Ranking among some arms, dropping the worst, and shares and thresholds that follow the open arms."""
    quantities, allocation = file["quantities"], file["allocation"]
    if "control_share" in allocation:
        allocation["control_share"] = pick(0.4, "equal", "sqrt", "match")
    if len(file["arms"]) < 3 or "model" not in file or pick(True, False):
        return
    among = pick(["b", "c"], ["a", "c"], *["active"] * 2 * ("control" in file))
    if "alike" in quantities:
        quantities["alike"]["among"] = among
    kind, side, level = pick(("worst", "above", 0.71), ("best", "below", 0.43))
    quantities["rank"] = {"type": kind, "among": among}
    file["rules"]["trailing"] = {"when": "rank", side: level, "at": [1, 2][: len(file.get("looks", "a"))]}
    file["rules"]["trailing"] |= {"then": "drop", "per_open_arm": kind == "best"}
