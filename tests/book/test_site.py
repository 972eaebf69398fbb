"""A book of one small chapter, built and then read in Chromium. The checks must find faults planted in it."""

import shutil

import pytest
from nbformat.v4 import new_code_cell, new_markdown_cell, new_notebook
from PIL import Image

pytest.importorskip("myst_nb", reason="needs the `book` extra")
pytest.importorskip("axe_playwright_python", reason="needs Playwright and axe-core")

from tools import browser, notebooks
from tools.book import check, frames, links, pages, site

needs_chromium = pytest.mark.skipif(browser.find_chromium() is None, reason="needs Chromium on the PATH")

PROSE = r"""# Shades

$$\begin{aligned} a &= b \\ c &= d \end{aligned} \tag{1.1}$$

By (1.1), $a = b$.
"""

# The colour of the background spells out the setting, so a frame can be checked without drawing it again.
CODE = """import matplotlib.pyplot as plt
from lassokit.widgets import Explorer, choice, slider

fig, ax = plt.subplots(figsize=(2, 1))

def update(red, blue):
    ax.set_facecolor((red / 255, 0, blue / 255))

red = slider("red", range(0, 250, 10), start=30)
Explorer(fig, update, red=red, blue=choice("blue", {"no": 0, "<b>": 200}))"""
MOST_FRAMES = 10


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("book")
    chapter, source = folder / "course" / "shades.ipynb", folder / "source"
    cell = new_code_cell(CODE, metadata={"alt": 'A "red" box.'})
    notebook = new_notebook(cells=[new_markdown_cell(PROSE), cell])
    notebooks.execute(notebook, folder)
    notebooks.normalise(notebook)
    notebooks.write(notebook, chapter)
    drawn = frames.draw_chapter(chapter, MOST_FRAMES, folder / "cache")
    pages.write_notebook(chapter, source, "part/shades.ipynb", drawn, {"1.1"})
    (source / "index.md").write_text("# Front\n\n```{toctree}\npart/shades\n```\n")
    assert site.build(source, folder / "site")
    return folder


def test_each_frame_shows_its_setting(folder):
    drawn = frames.draw_chapter(folder / "course" / "shades.ipynb", MOST_FRAMES, folder / "cache")
    ((record,),) = frames.records(drawn)
    reds = [int(readout) for readout in record["controls"][0]["readouts"]]
    assert len(reds) == 5 and {0, 30, 240} <= set(reds)
    colours = [Image.open(drawn / frame).getpixel((100, 40)) for frame in record["frames"]]
    assert colours == [(red, 0, blue) for red in reds for blue in (0, 200)]


def test_frames_are_drawn_again_for_new_code_and_not_for_new_prose(folder, tmp_path, monkeypatch):
    runs = []
    monkeypatch.setattr(notebooks, "execute", lambda *arguments: runs.append(arguments))
    cache = shutil.copytree(folder / "cache", tmp_path / "cache")
    notebook, chapter = notebooks.read(folder / "course" / "shades.ipynb"), tmp_path / "new" / "shades.ipynb"
    for cell, expected_runs in zip(notebook.cells, [0, 1], strict=True):
        cell.source += "\n# more"
        notebooks.write(notebook, chapter)
        frames.draw_chapter(chapter, MOST_FRAMES, cache)
        assert len(runs) == expected_runs
    assert len(list((cache / "shades").iterdir())) == 1


def test_the_download_is_the_notebook_itself_and_no_link_is_broken(folder):
    download, original = folder / "site/part/shades.ipynb", folder / "course/shades.ipynb"
    assert download.read_bytes() == original.read_bytes()
    assert list(links.faults(folder / "site")) == []


def spoilt(folder, name, old, new):
    """A second page beside the chapter's, with one change."""
    html = (folder / "site/part/shades.html").read_text(encoding="utf-8")
    assert old in html
    (folder / "site/part" / name).write_text(html.replace(old, new), encoding="utf-8")
    return folder / "site/part" / name


@pytest.mark.parametrize(
    ("old", "new", "fault"),
    [
        ('href="shades.ipynb"', 'href="/part/shades.ipynb"', "leads nowhere"),
        ('href="#equation-1-1"', 'href="#equation-1-2"', "names no place"),
        ('data-frames="', 'data-frames="absent.webp ', "absent.webp leads nowhere"),
        ('src="frames', 'src="//localhost/frames', "from another host"),
        ("A &quot;red&quot; box.", "", "no alternative text"),
    ],
)
def test_a_fault_in_the_files_is_found(folder, old, new, fault):
    page = spoilt(folder, "spoilt.html", old, new)
    found = list(links.faults(folder / "site"))
    page.unlink()
    assert len(found) == 1 and fault in found[0]


@needs_chromium
def test_in_a_browser_the_page_works_and_a_spoilt_one_does_not(folder):
    faulty = r"""<img src="../../outside.png"><p style="width: 500px">\beta</p>
        <span class="math">\(\nonsense\)</span><style>input { pointer-events: none }</style></article>"""
    page = spoilt(folder, "spoilt.html", "</article>", faulty)
    with check.reading(folder / "site") as reader:
        assert list(reader.faults("part/shades.html", audited=["phone"])) == []
        assert reader.counts["controls"] == 2
        assert not reader.page.get_by_text("set_facecolor").is_visible()  # the code is folded
        assert "(1.1)" in reader.page.locator("#equation-1-1").text_content()
        assert reader.finds("shades", "part/shades.html")
        found = "\n".join(reader.faults("part/spoilt.html", audited=["phone"]))
    page.unlink()
    for fault in ["formula fails", "left as text", "too wide", "axe-core: Images", "leaves the site"]:
        assert fault in found
    assert "red does not change the picture by mouse" in found
    assert "by keyboard" not in found
