"""The first lesson in JupyterLab, in Chromium."""

import re

from chromium import Visit, picture, pixels, run_all, slider
from playwright.sync_api import expect


def test_lesson_00_runs_and_a_slider_changes_its_picture(browser, serve, tmp_path):
    server = serve("lab", tmp_path)
    with Visit(browser, server.address()) as visit:
        page = visit.page
        run_all(page)
        expect(page.locator("mjx-container").first).to_be_attached()
        expect(page.locator("mjx-merror")).to_have_count(0)

        view = page.locator(".blockpar:has(.blockpar-structure)").first
        view.scroll_into_view_if_needed()
        expect(picture(view, "structure")).to_have_attribute("title", re.compile("in 8 blocks"))
        before = pixels(view, "structure")
        slider(view, "Blocks").press("ArrowRight")
        expect(picture(view, "structure")).to_have_attribute("title", re.compile("in 12 blocks"))
        assert pixels(view, "structure") != before
        assert visit.outside == []
