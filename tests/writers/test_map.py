import json


def picture(page):
    return page.evaluate("geotoll.links.canvas.toDataURL()")


def test_the_map_draws_offline_and_switches(demo, open_page):
    page = open_page(demo / "map.html")
    assert page.evaluate("geotoll.links.drawn") > 100
    pictures = set()
    for scheme in ("no-toll", "best-revenue"):
        page.select_option("#gt-scheme", scheme)
        for view in ("flow", "congestion", "change", "booths"):
            page.click(f"button[value={view}]")
            pictures.add(picture(page))
    assert len(pictures) == 8
    page.click("button[value=zones]")
    assert page.locator(".gt-zone").count() == 16


def test_a_booth_shows_the_revenue_of_the_summary(demo, open_page):
    revenue = json.loads((demo / "summary.json").read_text())["schemes"]["best-revenue"]["revenue"]
    page = open_page(demo / "map.html")
    page.select_option("#gt-scheme", "best-revenue")
    page.click("button[value=booths]")
    page.locator(".gt-booth").first.click()
    assert f"{revenue:,.2f} EUR" in page.inner_text(".gt-details")


def test_the_panel_leaves_room_for_the_map_on_a_phone(demo, open_page):
    page = open_page(demo / "map.html", width=375)
    panel = page.locator(".gt-panel").bounding_box()
    assert panel["width"] <= 375
    assert panel["height"] < 260
