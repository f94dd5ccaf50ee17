"""A user's own text for the sections of a report."""

from trialkit.grammar.fields import Section


class Paragraphs(Section):
    """Plain text that opens a section of the report. Each line is a paragraph, so fold long ones with `>`."""

    answer: str | None = None
    """The opening page: why the trial is needed, or your own conclusion."""
    summary: str | None = None
    """The one-page summary for a protocol."""
    design: str | None = None
    """Why this design was chosen."""
    model: str | None = None
    """Where the model and its priors come from."""
    rules: str | None = None
    """Why these rules, and who applies them."""
    scenarios: str | None = None
    """Why these truths, and why they are enough."""
    examples: str | None = None
    """The example trials."""
    operating_characteristics: str | None = None
    """Before all the results; for instance, why this number of simulated trials is enough."""
    type_one_error: str | None = None
    """The type I error."""
    power: str | None = None
    """The power."""
    stopping: str | None = None
    """When and why trials end."""
    size_and_duration: str | None = None
    """The trial's size and duration."""
    arms: str | None = None
    """The results for each arm."""
    subgroups: str | None = None
    """The results for each subgroup."""
    estimation: str | None = None
    """The estimates at the end of the trial."""
    fixed_design: str | None = None
    """The comparison with a fixed design."""
    searches: str | None = None
    """Calibration, sample size, assurance, a sweep, and the designs side by side."""
    limitations: str | None = None
    """Limitations of your own."""
    audit: str | None = None
    """The audit of the fits."""
    reproduce: str | None = None
    """How to reproduce the report."""
