"""The course as a static web site, whose sliders move through pictures drawn in advance. See docs/book.md."""
