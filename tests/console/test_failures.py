from harness import ADMIN, DESK, URL, api
from playwright.sync_api import expect


def test_failures_are_paged_by_cursor_in_both_directions(tab):
    events = [{"event_type": f"riddle-{number}", "payload": {"id": "x"}} for number in range(45)]
    tab.page.request.post(f"{URL}/v1/notifications/{DESK}", data=events, headers={"X-Auth-Token": ADMIN})
    try:
        page = tab.open(f"failures?entry={DESK}")
        failures, pager = page.locator(".failures > li"), page.get_by_role("navigation", name="Pages")
        for link, number, cursor in [("Next", 2, "after="), ("Next", 3, "after="), ("Previous", 2, "before=")]:
            pager.get_by_role("link", name=link).click()
            expect(pager).to_contain_text(f"Page {number} of 3")
            expect(failures.first).to_contain_text(f"riddle-{20 * (number - 1)}?")
            expect(failures).to_have_count(5 if number == 3 else 20)
            assert cursor in page.url
        pager.get_by_role("link", name="Previous").click()
        expect(failures.first).to_contain_text("riddle-0?")
    finally:
        api("failures/clear", {"entry": DESK})
