import hashlib
import os
import tempfile
from pathlib import Path

from hypothesis import settings

# Numba notices a change in a kernel's own file only, not in the helpers that it calls. So each state of the
# kernels' sources gets a cache of its own.
_sources = [path.read_bytes() for path in sorted((Path(__file__).parents[1] / "spn").rglob("*.py"))]
_digest = hashlib.sha256(b"".join(text for text in _sources if b"spn.runtime" in text)).hexdigest()[:16]
os.environ["NUMBA_CACHE_DIR"] = str(Path(tempfile.gettempdir()) / f"spn-test-kernels-{_digest}")

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")
