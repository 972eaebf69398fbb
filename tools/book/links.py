"""Find the faults that show in the site's files, without a browser."""

import functools
from collections.abc import Iterator
from pathlib import Path
from urllib.parse import unquote, urlsplit

from bs4 import BeautifulSoup


def pages_of(site: Path) -> list[Path]:
    return sorted(page for page in site.rglob("*.html") if "_static" not in page.relative_to(site).parts)


def faults(site: Path) -> Iterator[str]:
    """Links that lead nowhere, files wanted from another host, absent frames, and pictures with no text."""
    site = site.resolve()

    @functools.cache
    def parse(page: Path) -> BeautifulSoup:
        return BeautifulSoup(page.read_text(encoding="utf-8"), "html.parser")

    @functools.cache
    def anchors(page: Path) -> set[str]:
        return {tag["id"] for tag in parse(page).find_all(id=True)}

    for page in pages_of(site):
        name = page.relative_to(site).as_posix()
        for address, is_link in sorted(set(_addresses(parse(page)))):
            parts = urlsplit(address)
            target = (page.parent / unquote(parts.path)).resolve() if parts.path else page
            if parts.scheme or parts.netloc:
                if not is_link and parts.scheme != "data":
                    yield f"{name}: loads {address} from another host"
            elif not (target.is_relative_to(site) and target.is_file()):
                yield f"{name}: {address} leads nowhere"
            elif (
                parts.fragment and target.suffix == ".html" and unquote(parts.fragment) not in anchors(target)
            ):
                yield f"{name}: {address} names no place on its page"
        for image in parse(page).select("article img"):
            if not image.get("alt", "").strip():
                yield f"{name}: {image['src']} has no alternative text"


def _addresses(page: BeautifulSoup) -> Iterator[tuple[str, bool]]:
    """Each address on a page, and whether it is only a link, which a reader may choose to follow."""
    for tag in page.find_all(href=True):
        yield tag["href"], tag.name == "a"
    for tag in page.find_all(src=True):
        yield tag["src"], False
    for explorer in page.select(".explorer"):
        yield from (
            (f"{explorer['data-folder']}/{frame}", False) for frame in explorer["data-frames"].split()
        )
