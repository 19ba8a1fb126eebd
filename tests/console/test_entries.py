import re

import pytest
from harness import DESK, PROJECT, SLOW, STOCK, api, button, fact, save, sync, wait_until, wait_until_idle
from playwright.sync_api import expect

SET_HIDDEN = """(hidden) => {
    Object.defineProperty(document, "hidden", {value: hidden, configurable: true});
    document.dispatchEvent(new Event("visibilitychange"));
}"""
COUNT_REQUESTS = """() => {
    const send = window.fetch;
    window.requests = 0;
    window.fetch = (...given) => (window.requests++, send(...given));
}"""


def card(page, entry):
    return page.get_by_role("article", name=entry)


@pytest.fixture
def hold():
    """Keeps a job of the slow entry from ending until this file is deleted."""
    path = PROJECT / "hold"
    path.touch()
    yield path
    path.unlink(missing_ok=True)
    wait_until_idle(SLOW)


def test_entry_shows_its_health_plugin_grants_and_figures(tab):
    page = tab.open("entries")
    stock, version = card(page, STOCK), api(f"entries/{STOCK}")["plugin"]["version"]
    expect(stock).to_contain_text(f"Healthyfiles {version}")
    expect(fact(stock, "Grants")).to_contain_text(re.compile("/data → .*data"))
    expect(fact(stock, "Documents")).to_have_text("45")
    expect(fact(stock, "Lag")).to_have_text(re.compile(r"^\d.* (s|min)$"))
    expect(fact(stock, "Next run")).to_have_text("No schedule")
    expect(fact(card(page, SLOW), "Next run")).to_have_text(re.compile(r"in [\d,]+ d"))
    expect(fact(card(page, DESK), "Grants")).to_contain_text("127.0.0.1:")


def test_sync_shows_live_progress_and_can_be_canceled(tab, hold):
    slow = card(tab.open("entries"), SLOW)
    button(slow, "Full sync").click()
    expect(slow).to_contain_text("4 of about 6 read")
    expect(slow.get_by_role("progressbar")).to_have_attribute("value", "4")
    button(slow, "Cancel job").click()
    expect(fact(slow, "Last job")).to_contain_text("Full sync canceled")
    expect(slow).to_be_focused()
    hold.unlink()
    button(slow, "Sync").click()
    expect(fact(slow, "Last job")).to_contain_text("sync completed")


def test_rebuild_waits_for_consent_and_shows_in_the_chart(tab):
    page = tab.open("entries")
    stock, before = card(page, STOCK), api(f"entries/{STOCK}")["last_job"]["id"]
    button(stock, "Rebuild…").click()
    page.keyboard.press("Escape")
    expect(button(stock, "Rebuild…")).to_be_focused()
    state = api(f"entries/{STOCK}")
    assert (state["queued"], state["last_job"]["id"]) == ([], before)

    button(stock, "Rebuild…").click()
    button(page.get_by_role("dialog"), "Rebuild").click()
    expect(fact(stock, "Last job")).to_contain_text(re.compile("Rebuild completed.*45 indexed"))
    expect(stock.get_by_role("img")).to_have_accessible_name(re.compile(r"Throughput: [1-9]\d+ documents"))
    expect(stock.locator(".bar-used").first).to_be_visible()


def test_mass_deletion_waits_for_consent(tab):
    (PROJECT / "vanish").touch()
    try:
        sync(SLOW)
        slow = card(tab.open("entries"), SLOW)
        expect(slow.get_by_role("alert")).to_contain_text("The last job failed")
        button(slow, "Allow the deletion…").click()
        expect(tab.page.get_by_role("dialog")).to_contain_text(re.compile(r"6 of the 6 documents of type \w+ would be"))
        button(tab.page, "Sync and delete").click()
        expect(fact(slow, "Last job")).to_contain_text("6 deleted")
    finally:
        (PROJECT / "vanish").unlink()
        sync(SLOW)


def test_broken_plugin_and_broken_configuration_are_in_plain_sight(tab):
    kept = {path: (PROJECT / path).read_bytes() for path in ("plugins/probe.wasm", "sconce.toml")}
    try:
        save("plugins/probe.wasm", "no plugin")
        wait_until("the reload to fail", lambda: api(f"entries/{DESK}")["reload_error"])
        save("sconce.toml", kept["sconce.toml"] + b"\n<b>oops</b>\n")
        wait_until("the mistake to be found", lambda: api("entries")["config_error"])
        page = tab.open("entries")
        expect(card(page, DESK).get_by_role("alert")).to_contain_text(re.compile("previous version keeps.*probe.wasm"))
        mistake = page.get_by_role("alert").filter(has_text="sconce.toml has a mistake")
        expect(mistake).to_be_in_viewport()
        expect(mistake).to_contain_text(api("entries")["config_error"]["message"])
    finally:
        for path, content in kept.items():
            save(path, content)
    expect(page.get_by_role("alert")).to_have_count(0)


def test_refresh_keeps_focus_selection_scroll_and_open_details(tab, hold):
    page = tab.open("entries")
    page.set_viewport_size({"width": 1280, "height": 400})
    button(card(page, SLOW), "Full sync").click()
    expect(card(page, SLOW).get_by_role("progressbar")).to_be_visible()
    stock = card(page, STOCK)
    stock.get_by_text("Details").click()
    fact(stock, "Index").evaluate("(it) => getSelection().selectAllChildren(it)")
    page.evaluate("scrollTo(0, 150)")
    top = stock.bounding_box()["y"]

    hold.unlink()
    expect(fact(card(page, SLOW), "Last job")).to_contain_text("completed")
    expect(stock.get_by_text("Details")).to_be_focused()
    expect(fact(stock, "Index")).to_be_visible()
    assert page.evaluate("String(getSelection())") == STOCK
    assert stock.bounding_box()["y"] == top


def test_hidden_tab_asks_for_nothing_until_it_shows_again(tab):
    tab.page.clock.install()
    page = tab.open("entries")
    expect(card(page, STOCK)).to_be_visible()
    page.evaluate(SET_HIDDEN, True)
    page.evaluate(COUNT_REQUESTS)
    page.clock.run_for(60_000)
    assert page.evaluate("requests") == 0
    with page.expect_request("**/v1/entries"):
        page.evaluate(SET_HIDDEN, False)


def test_lost_connection_is_said_above_the_last_known_state(tab):
    tab.expect_error("ERR_FAILED")
    tab.page.clock.install()
    page = tab.open("entries")
    expect(card(page, STOCK)).to_be_visible()
    page.route("**/v1/entries", lambda route: route.abort())
    page.clock.fast_forward(10_000)
    expect(page.get_by_role("alert")).to_contain_text("out of date")
    expect(card(page, STOCK)).to_be_visible()
    page.unroute("**/v1/entries")
    page.clock.fast_forward(10_000)
    expect(page.get_by_role("alert")).to_have_count(0)
