"""The script that draws live charts. It takes seconds to put together, so it is kept in the cache."""

from contextlib import suppress
from functools import cache
from hashlib import sha256
from importlib.metadata import version

import vl_convert

from trialkit.errors import TrialkitError
from trialkit.files import replacing
from trialkit.run.cache import cache_folder


@cache
def vega_bundle() -> bytes:
    folder = cache_folder()
    path = folder and folder / "scripts" / f"vega-{version('vl-convert-python')}"
    with suppress(OSError):
        checksum, _, script = (path.read_bytes() if path else b"").partition(b"\n")
        if checksum == _checksum(script):
            return script
    # Its top-level names would clash with the theme's.
    script = f"(()=>{{{vl_convert.javascript_bundle()}\n}})();".encode()  # type: ignore[call-arg]
    if path:
        with suppress(TrialkitError), replacing(path) as draft:
            draft.write_bytes(_checksum(script) + b"\n" + script)
    return script


def _checksum(script: bytes) -> bytes:
    return sha256(script).hexdigest().encode()
