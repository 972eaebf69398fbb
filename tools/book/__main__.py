"""Build the course as a static site, in build/book/.

python -m tools.book [--frames N] [--only 02 05 ...]
"""

import sys
import tempfile
import time
from pathlib import Path

from tools.book import frames, pages, site


def main() -> str | None:
    began = time.monotonic()
    drawn = frames.draw_course(frames.parser(__doc__).parse_args())
    with tempfile.TemporaryDirectory() as folder:
        source = Path(folder) / "source"
        pages.write_source(source, drawn)
        sound = site.build(source, site.SITE)
    size = site.megabytes(site.SITE)
    print(f"The book is in {site.SITE}: {size:.0f} MB, built in {time.monotonic() - began:.0f} s.")
    if size > site.MOST_MEGABYTES:
        return f"That is more than {site.MOST_MEGABYTES} MB. Lower --frames."
    return None if sound else "Sphinx found the faults above."


if __name__ == "__main__":
    sys.exit(main())
