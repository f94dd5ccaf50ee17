"""`subgroup: each`, as the file that someone would write by hand: `main.x`, `main.y` and so on."""

LINKS = ("when", "when_all", "when_any", "claim", "unless", "rule", "of")


def _listed(value):
    return value if isinstance(value, list) else [value]


def per_subgroup(file, name):
    given = file["quantities"].get(name) or file["rules"][name]
    if "subgroup" in given:
        return given["subgroup"] == "each"
    links = ["of"] if "of" in given else LINKS
    return any(per_subgroup(file, part) for key in links for part in _listed(given.get(key, [])))


def copies(file, name):
    return [f"{name}.{each}" for each in file["subgroups"]] if per_subgroup(file, name) else [name]


def written_out(file):
    def own(value, subgroup):
        if isinstance(value, list):
            return [own(each, subgroup) for each in value]
        return f"{value}.{subgroup}" if per_subgroup(file, value) else value

    found = file | {"quantities": {}, "rules": {}}
    for section in ("quantities", "rules"):
        for name, given in file[section].items():
            for copy in copies(file, name):
                subgroup = copy.partition(".")[2]
                links = {
                    key: own(given[key], subgroup or given.get("subgroup", "x"))
                    for key in given.keys() & LINKS
                }
                kept_to = {"subgroup": subgroup} if subgroup and given.get("type") != "predictive" else {}
                found[section][copy] = given | links | kept_to
    if weights := file.get("multiplicity", {}).get("weights"):
        weights = {
            copy: weight / len(copies(file, name))
            for name, weight in weights.items()
            for copy in copies(file, name)
        }
        found["multiplicity"] = file["multiplicity"] | {"weights": weights}
    return found
