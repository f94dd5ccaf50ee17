import os
from pathlib import Path

from hypothesis import settings

# Kept between runs, like a user's cache: its keys cover the simulator's source.
os.environ.setdefault("TRIALKIT_CACHE", str(Path(__file__).parent.parent / ".pytest_cache" / "trialkit"))
for option in ("TRIALKIT_WORKERS", "TRIALKIT_SCHEDULER"):
    os.environ.pop(option, None)

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")
