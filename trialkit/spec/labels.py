"""What readers see in place of a name."""

from trialkit.spec.design import Design


def display_name(design: Design, name: str) -> str:
    """The name's entry in `labels`; else `snake_case` becomes `Snake case`, and other text stays as it is."""
    if name in design.labels:
        return design.labels[name]
    if not name.isidentifier() or not name.strip("_"):
        return name
    text = " ".join(name.replace("_", " ").split())
    return text[0].upper() + text[1:] if text.split()[0].islower() else text
